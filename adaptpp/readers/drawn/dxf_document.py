"""A DXF file as ezdxf's document, also if an editor or a short script has written it."""

import io
import re
from pathlib import Path
from typing import Any

from ...case.exceptions import InputError
from ...case.text import plain_text
from .sketch import read_bytes

VERSION = "9\n$ACADVER\n1\nAC1015\n"
HEADER = re.compile(r"^2\nHEADER\n", re.MULTILINE)
OLD_VERSION = re.compile(r"^9\n\$ACADVER\n1\nAC100\d\n", re.MULTILINE)
LIGHT_POLYLINE = re.compile(r"^0\nLWPOLYLINE\n", re.MULTILINE)


def load(path: Path) -> Any:
    """Its header has $INSUNITS only if the file has."""
    try:
        import ezdxf
    except ImportError:
        raise InputError(
            "reading DXF needs ezdxf. Install it with `python -m pip install ezdxf`."
        ) from None
    content = read_bytes(path)
    if content.startswith(b"AutoCAD Binary"):
        document = ezdxf.readfile(path)
    else:
        lines = [line.strip() for line in _decoded(content).strip().split("\n")]
        text = _with_version(_with_markers("\n".join(lines) + "\n"))
        document = ezdxf.read(io.StringIO(text))
    if b"$INSUNITS" not in content.replace(b"\0", b""):  # ezdxf makes up a header that says metres
        document.header["$INSUNITS"] = 0
    return document


def _decoded(content: bytes) -> str:
    """Before R2007, names are in the code page that the header gives."""
    from ezdxf.tools.codepage import toencoding

    page = re.search(rb"\$DWGCODEPAGE\s+3\s+(\w+)", content)
    try:
        content.decode()
    except UnicodeDecodeError:
        if page:
            content = content.decode(toencoding(page[1].decode()), errors="replace").encode()
    return plain_text(content)


def _with_markers(text: str) -> str:
    """Scripts leave out the names of the subclasses, which ezdxf needs in a light polyline."""
    if "AcDbPolyline" in text:
        return text
    return LIGHT_POLYLINE.sub(r"\g<0>100\nAcDbEntity\n100\nAcDbPolyline\n", text)


def _with_version(text: str) -> str:
    """Without a version ezdxf assumes R12, and then drops the layers of newer entities."""
    if "AcDbEntity" not in text:
        return text
    if "$ACADVER" in text:
        return OLD_VERSION.sub(VERSION, text, count=1)
    header = HEADER.search(text)
    if header is None:
        return f"0\nSECTION\n2\nHEADER\n{VERSION}0\nENDSEC\n{text}"
    return text[: header.end()] + VERSION + text[header.end() :]
