"""Reads a user's file within the limits on its size, and decodes its text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

MAX_BYTES = 20 * 2**20
MAX_ROWS = 510_000
MAX_COLUMNS = 16_384  # a spreadsheet's own limits
LEGACY_ENCODING = "cp1252"  # for text that is not Unicode
_STRAY_NULS = 0.02  # the share of NULs allowed in text, as instruments pad names with them
_CONTROLS = re.compile("[\x01-\x08]")
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_TIDY = str.maketrans(
    {
        "\u2212": "-",
        "\u2013": "-",
        "\u00a0": " ",
        "\u202f": " ",
        "\ufeff": "",
        "\u200b": "",
        "\x1a": "",
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},  # full-width forms
    }
)


def read_bytes(path: Path) -> bytes:
    """Return a file's contents. Raise ValueError if it is too large, or is an old workbook."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old .xls or an encrypted workbook; save it as .xlsx or CSV")
    return data


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def check_length(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"the file has more rows than the limit of {MAX_ROWS:,}")


def tidy(text: str) -> str:
    """Replace typographic signs, spaces and digits by plain ones, and drop invisible marks."""
    return text.translate(_TIDY)


def decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the tidied text, and its encoding. By default the encoding is found from the bytes."""
    encoding = encoding or next((name for bom, name in _BOMS if data.startswith(bom)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding must name a text encoding, got {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"the file is not {encoding} text ({error.reason}); set encoding"
            ) from None
        text, encoding = data.decode(LEGACY_ENCODING, errors="replace"), LEGACY_ENCODING
    text = tidy(text).rstrip("\0")
    if text.count("\0") > _STRAY_NULS * len(text) or (text.count("\0") and _CONTROLS.search(text)):
        raise ValueError("this is a binary file; expected text or xlsx")
    # A NUL inside a number then causes a clear error.
    return text.replace("\0", "\ufffd"), encoding or "utf-8"
