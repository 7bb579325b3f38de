"""Keeps users' text as text, when it is written to a file that a spreadsheet will open."""

from __future__ import annotations

import re

# The start of a formula. Some spreadsheets split at semicolons or tabs even within quotes, so a
# cell may also start after those.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
# Text that a spreadsheet would convert to a number, a date or a truth value.
_CONVERTED = re.compile(
    rf"(?![1-9]\d{{0,9}}$)\s*(?:true|false|[$€(]?(?=.*\d)(?:[\d\s.,:/%)+-]|e|{_MONTH}|[ap]m)+)",
    re.I,
)


def escape(cell: str) -> str:
    """Return a CSV's cell, with an apostrophe wherever a spreadsheet would run or convert it."""
    cell = _FORMULA.sub(r"\1'", cell)
    return f"'{cell}" if len(cell) < 60 and _CONVERTED.fullmatch(cell) else cell


def make_printable(text: str) -> str:
    """Return the text with its control characters spelt out, since a workbook cannot hold them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
