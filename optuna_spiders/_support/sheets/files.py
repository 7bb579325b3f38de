"""Reads a user's file within the limits on its size, and decodes its text."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

import charset_normalizer

MAX_BYTES = 20 * 2**20
MAX_ROWS = 510_000
MAX_COLUMNS = 16_384  # a spreadsheet's own limits
# Code pages agree on digits and separators, so text that is not Unicode is taken for Windows-1252,
# or for Latin-1 if it has a byte that Windows-1252 lacks. More candidates would garble short files.
CODE_PAGES = ("cp1252", "iso8859-1")
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_STRAY_NULS = 0.02  # the share of NULs allowed in text, as instruments pad names with them
_CONTROLS = re.compile("[\x01-\x08]")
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
    if encoding is None:
        found = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0).best()
        if found is None:
            raise ValueError("this is a binary file; expected text or xlsx")
        encoding = found.encoding
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding must name a text encoding, got {encoding!r}") from None
    except UnicodeDecodeError as error:
        raise ValueError(
            f"the file is not {encoding} text ({error.reason}); set encoding"
        ) from None
    text = tidy(text).rstrip("\0")
    if text.count("\0") > _STRAY_NULS * len(text) or (text.count("\0") and _CONTROLS.search(text)):
        raise ValueError("this is a binary file; expected text or xlsx")
    # A NUL inside a number then causes a clear error.
    return text.replace("\0", "\ufffd"), codecs.lookup(encoding).name
