"""Text files, as editors and spreadsheets save them."""

import codecs

ENCODINGS = {
    **dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    **dict.fromkeys((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
}


def decode(content: bytes) -> str:
    """A wrong guess of the code page can only spoil a name, which is then refused as unknown."""
    encoding = next((name for mark, name in ENCODINGS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def plain_text(content: bytes) -> str:
    """Decoded, with line feeds and ordinary spaces, and without the end mark of DOS."""
    return (
        decode(content)
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .replace("\xa0", " ")
        .rstrip("\x1a")
    )
