"""Finds things in an xlsx workbook's XML, and replaces some of its parts.

Loading and saving with openpyxl would drop the user's charts and pictures, and the saved results of
all formulas. Those results may be the very measurements that the search needs.
"""

from __future__ import annotations

import functools
import html
import io
import posixpath
import re
import zipfile
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree import ElementTree

from openpyxl import Workbook
from openpyxl.formula.translate import Translator
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries

from optuna_spiders._support.sheets.workbooks import (
    is_percent_format,
    open_archive,
    report_unreadable,
)

BOOK = "xl/workbook.xml"
_TOP_BYTES = 2**18  # of a sheet's XML, in which its header is looked for

Place = tuple[int, int]  # a cell's line, and its column from 0


@functools.cache
def element(tag: str) -> re.Pattern[str]:
    """Match an element. The groups are its namespace prefix, its attributes and its content."""
    return re.compile(rf"<(\w+:|){tag}((?:\s[^>]*?)?)(?:/>|>(.*?)</\1{tag}>)", re.DOTALL)


def get_attribute(match: re.Match[str] | None, name: str) -> str:
    """Return an attribute of an `element`, or "" if either is missing."""
    found = re.search(rf"""\s{name}=(["'])(.*?)\1""", match[2]) if match else None
    return found[2] if found else ""


def is_set(match: re.Match[str] | None, name: str) -> bool:
    return get_attribute(match, name) in ("1", "true")


def number_elements(tag: str, xml: str) -> dict[int, re.Match[str]]:
    """Return rows by line, or a row's cells by column, from 1. A place may be left implicit."""
    found, place = {}, 0
    for match in element(tag).finditer(xml):
        if reference := re.search(r"""\br=["']([A-Z]*)(\d+)["']""", match[2]):
            place = column_index_from_string(reference[1]) if reference[1] else int(reference[2])
        else:
            place += 1
        found[place] = match
    return found


def name_cell(place: Place) -> str:
    return f"{get_column_letter(place[1] + 1)}{place[0]}"


def move_formula(formula: str, origin: Place, place: Place) -> str:
    """Return a formula as it reads when it is filled down from its origin."""
    moved: str = Translator(f"={formula}", name_cell(origin)).translate_formula(name_cell(place))
    return moved[1:]


class Area(NamedTuple):
    """A block of cells. Both ends belong to it."""

    lines: range
    columns: range

    @classmethod
    def read(cls, reference: str) -> Area:
        left, top, right, bottom = (each or 1 for each in range_boundaries(reference))
        return cls(range(top, bottom + 1), range(left - 1, right))

    def holds(self, place: Place) -> bool:
        return place[0] in self.lines and place[1] in self.columns


def create() -> bytes:
    """Return an empty workbook."""
    book = Workbook()
    book.worksheets[0].title = "runs"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


class Package:
    """A workbook's parts.

    Attributes:
        sheets: The name in the archive of each sheet, by its title.
    """

    def __init__(self, data: bytes) -> None:
        self._archive = open_archive(data)
        with report_unreadable():
            links, book = self._list_links(BOOK), ElementTree.fromstring(self._archive.read(BOOK))
            self.sheets = {
                sheet.attrib["name"]: links[next(v for k, v in sheet.items() if k.endswith("}id"))]
                for sheet in book.findall(".//{*}sheet")
            }

    def _list_links(self, part: str) -> dict[str, str]:
        folder, name = posixpath.split(part)
        if (index := f"{folder}/_rels/{name}.rels") not in self._archive.namelist():
            return {}
        return {
            link.attrib["Id"]: posixpath.normpath(
                posixpath.join("/", folder, link.attrib["Target"])
            )[1:]
            for link in ElementTree.fromstring(self._archive.read(index))
        }

    def read(self, part: str) -> str:
        with report_unreadable():
            return self._archive.read(part).decode()

    def list_tables(self, sheet: str) -> dict[str, str]:
        """Return the XML of each of a sheet's tables, by its part."""
        with report_unreadable():
            linked = self._list_links(sheet).values()
        return {part: self.read(part) for part in linked if "/tables/" in part}

    def list_percent_styles(self) -> set[str]:
        """Return the numbers of the cell styles that show a percentage."""
        xml = self.read("xl/styles.xml") if "xl/styles.xml" in self._archive.namelist() else ""
        codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        for each in element("numFmt").finditer(xml):
            codes[get_attribute(each, "numFmtId")] = html.unescape(
                get_attribute(each, "formatCode")
            )
        styles = element("xf").finditer(
            found[0] if (found := element("cellXfs").search(xml)) else ""
        )
        formats = (codes.get(get_attribute(each, "numFmtId")) for each in styles)
        return {str(number) for number, code in enumerate(formats) if is_percent_format(code)}

    def replace(
        self, parts: Mapping[str, str | bytes], compression: int = zipfile.ZIP_DEFLATED
    ) -> bytes:
        """Return the workbook with these parts in place of its own."""
        with report_unreadable(), zipfile.ZipFile(buffer := io.BytesIO(), "w", compression) as new:
            for name in self._archive.namelist():
                new.writestr(name, parts[name] if name in parts else self._archive.read(name))
        return buffer.getvalue()

    def cut_sheets(self, whole: str | None = None) -> bytes:
        """Return a workbook to read, in which each sheet but one has only its first rows."""
        parts = {
            part: self._read_top(part) for title, part in self.sheets.items() if title != whole
        }
        return self.replace(parts, zipfile.ZIP_STORED)

    def _read_top(self, part: str) -> bytes:
        with report_unreadable(), self._archive.open(part) as file:
            xml = file.read(_TOP_BYTES)
            ends = list(re.finditer(rb"</(\w+:|)row>", xml))
            if len(xml) < _TOP_BYTES or not ends:
                return xml + file.read()
        return xml[: ends[-1].end()] + b"</%bsheetData></%bworksheet>" % (ends[-1][1], ends[-1][1])


class SheetXml:
    """One sheet's XML.

    Attributes:
        rows: Each row's element, by line.
        formulas: Each formula's text, by its place.
        saved: The saved result of each formula that has one.
        merged: The merged cells.
    """

    def __init__(self, xml: str) -> None:
        # The recorded size is optional, and would be wrong once rows are added.
        self.xml = element("dimension").sub("", xml, count=1)
        if (data := element("sheetData").search(self.xml)) is None:
            raise ValueError("the sheet has no table of cells")
        self.data, self.rows = data, number_elements("row", data[3] or "")
        self.around = self.xml[: data.start()] + self.xml[data.end() :]
        self.formulas: dict[Place, str] = {}
        self.saved: dict[Place, str] = {}
        with report_unreadable():
            merges = element("mergeCell").finditer(self.around)
            self.merged = [Area.read(get_attribute(each, "ref")) for each in merges]
            self._read_formulas()

    def get_cells(self, line: int) -> dict[int, re.Match[str]]:
        """Return a row's cells, by their column from 0."""
        content = self.rows[line][3] if line in self.rows else None
        return {column - 1: cell for column, cell in number_elements("c", content or "").items()}

    def _read_formulas(self) -> None:
        masters: dict[str, tuple[str, Place]] = {}  # a formula that was filled down is stored once
        for line in [n for n, row in self.rows.items() if element("f").search(row[3] or "")]:
            for column, cell in self.get_cells(line).items():
                if not (formula := element("f").search(cell[3] or "")):
                    continue
                place, text = (line, column), html.unescape(formula[3] or "")
                if (shared := get_attribute(formula, "si")) and text:
                    masters[shared] = text, place
                elif shared in masters:
                    text = move_formula(*masters[shared], place)
                self.formulas[place], value = text, element("v").search(cell[3])
                if value and (value[3] or get_attribute(cell, "t") == "str"):
                    self.saved[place] = value[3] or ""
