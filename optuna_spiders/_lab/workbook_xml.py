"""Adds rows to an xlsx workbook by editing one sheet's XML, and copies everything else.

Loading and saving with openpyxl would drop the user's charts and pictures, and the saved results of
all formulas. Those results may be the very measurements that the search needs.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from openpyxl import Workbook
from openpyxl.utils import column_index_from_string, get_column_letter

from optuna_spiders._support.sheets.cells import NativeNumber
from optuna_spiders._support.sheets.escaping import make_printable


def _element(tag: str) -> re.Pattern[str]:
    """Match an element. The groups are its namespace prefix, its attributes and its content."""
    return re.compile(rf"<(\w+:|){tag}((?:\s[^>]*?)?)(?:/>|>(.*?)</\1{tag}>)", re.DOTALL)


_DATA, _ROW, _CELL, _FORMULA, _VALUE = map(_element, ("sheetData", "row", "c", "f", "v"))
_DIMENSION = _element("dimension")
_REFERENCE = re.compile(r"""\br=["']([A-Z]*)(\d+)["']""")
_STYLE = re.compile(r"""\ss=["']\d+["']""")


def create() -> bytes:
    """Return an empty workbook."""
    book = Workbook()
    book.worksheets[0].title = "runs"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _find_part(archive: zipfile.ZipFile, title: str) -> str:
    """Return the name in the archive of the sheet with this title."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = next(each for each in book.findall(".//{*}sheet") if each.get("name") == title)
    key = next(value for name, value in sheet.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == key)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _number(pattern: re.Pattern[str], xml: str) -> dict[int, re.Match[str]]:
    """Return rows by line, or a row's cells by column, from 1. A place may be left implicit."""
    found, place = {}, 0
    for match in pattern.finditer(xml):
        if reference := _REFERENCE.search(match[2]):
            place = column_index_from_string(reference[1]) if reference[1] else int(reference[2])
        else:
            place += 1
        found[place] = match
    return found


def find_uncalculated(data: bytes, title: str) -> Iterator[tuple[int, int]]:
    """Yield the line, and the column from 0, of each formula that has no saved result."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        xml = archive.read(_find_part(archive, title)).decode()
    for line, row in _number(_ROW, xml).items():
        for column, cell in _number(_CELL, row[3] or "").items():
            value, is_text = _VALUE.search(cell[3] or ""), re.search(r"""t=["']str""", cell[2])
            if _FORMULA.search(cell[3] or "") and not (value and (value[3] or is_text)):
                yield line, column - 1


def _build_row(prefix: str, line: int, cells: Mapping[int, str], old: re.Match[str] | None) -> str:
    """Return a row's XML. An old row has no values, but may have formats and formulas to keep."""
    kept = _number(_CELL, old[3] or "") if old else {}
    parts = {column: cell[0] for column, cell in kept.items()}
    for column, cell in ((place + 1, cell) for place, cell in cells.items()):
        style = _STYLE.search(kept[column][2]) if column in kept else None
        start = f'<{prefix}c r="{get_column_letter(column)}{line}"{style[0] if style else ""}'
        if isinstance(cell, NativeNumber):
            parts[column] = f"{start}><{prefix}v>{cell}</{prefix}v></{prefix}c>"
        else:
            text = f'<{prefix}t xml:space="preserve">{escape(make_printable(cell))}</{prefix}t>'
            parts[column] = f'{start} t="inlineStr"><{prefix}is>{text}</{prefix}is></{prefix}c>'
    attributes = re.sub(r"""\s(?:r|spans)=["'][^"']*["']""", "", old[2]) if old else ""
    content = "".join(xml for _, xml in sorted(parts.items()))
    return f'<{prefix}row r="{line}"{attributes}>{content}</{prefix}row>'


def append(data: bytes, title: str, first: int, rows: Sequence[Mapping[int, str]]) -> bytes:
    """Return the workbook, with these rows from line `first` on. Their columns count from 0."""
    with zipfile.ZipFile(io.BytesIO(data)) as old:
        part = _find_part(old, title)
        # The recorded size is optional, and would now be wrong.
        xml = _DIMENSION.sub("", old.read(part).decode(), count=1)
        if (table := _DATA.search(xml)) is None:
            raise ValueError(f"the sheet {title!r} has no table of cells")
        prefix, existing = table[1], _number(_ROW, table[3] or "")
        parts = {line: row[0] for line, row in existing.items()}
        for line, cells in enumerate(rows, first):
            parts[line] = _build_row(prefix, line, cells, existing.get(line))
        content = "".join(row for _, row in sorted(parts.items()))
        content = f"<{prefix}sheetData>{content}</{prefix}sheetData>"
        xml = xml[: table.start()] + content + xml[table.end() :]
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
            for name in old.namelist():
                new.writestr(name, xml.encode() if name == part else old.read(name))
    return buffer.getvalue()
