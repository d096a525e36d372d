"""A DXF file as ezdxf's document, also if an editor or a short script has written it."""

import codecs
import io
import re
from pathlib import Path
from typing import Any

from ...case.exceptions import InputError
from ...case.text import BYTE_ORDER_MARKS, plain_text
from .sketch import read_bytes

VERSION = "9\n$ACADVER\n1\nAC1015\n"
HEADER = re.compile(r"^ *2\n *HEADER *\n", re.MULTILINE)
OLD_VERSION = re.compile(r"^ *9\n *\$ACADVER *\n *1\n *AC100\d *\n", re.MULTILINE)
LIGHT_POLYLINE = re.compile(r"^ *0\n *LWPOLYLINE *\n", re.MULTILINE)


def load(path: Path) -> Any:
    """Its header has $INSUNITS only if the file has."""
    try:
        import ezdxf
    except ImportError:
        raise InputError(
            "reading DXF needs ezdxf. Install it with `python -m pip install ezdxf`."
        ) from None
    content = read_bytes(path)
    text = plain_text(content).strip() + "\n"
    is_binary = content.startswith(b"AutoCAD Binary")
    is_marked = content.startswith((codecs.BOM_UTF8, *BYTE_ORDER_MARKS))
    mended = text if is_binary else _with_version(_with_markers(text))
    needs_code_page = not (is_marked or text.isascii()) and mended == text
    if is_binary or needs_code_page:
        document = ezdxf.readfile(path)
    else:
        document = ezdxf.read(io.StringIO(mended))
    if "$INSUNITS" not in text:  # ezdxf makes up a header that says metres
        document.header["$INSUNITS"] = 0
    return document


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
