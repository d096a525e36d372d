"""Text files, as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from .exceptions import InputError

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NO_BREAK_SPACE = "\xa0"
DOS_END_MARK = "\x1a"


def decode(content: bytes) -> str:
    """A wrong guess of the code page can only spoil a name, which is then refused as unknown."""
    try:
        return content.decode(_encoding(content))
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _encoding(content: bytes) -> str:
    for mark, name in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    if b"\0" in content[:2]:  # half of an ASCII character in UTF-16
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8-sig"


def plain_text(content: bytes) -> str:
    """Decoded, with line feeds and ordinary spaces, and without the end mark of DOS."""
    text = decode(content).replace("\r\n", "\n").replace("\r", "\n")
    return text.replace(NO_BREAK_SPACE, " ").rstrip(DOS_END_MARK)


def read_text(path: Path, most_bytes: int, too_large: str) -> str:
    """A user's file as `plain_text`. A longer one is refused with the message `too_large`."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    if len(content) > most_bytes:
        raise InputError(too_large)
    return plain_text(content)
