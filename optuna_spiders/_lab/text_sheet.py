"""The sheet of runs as a CSV file. Whatever it already holds stays as it is."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Sequence

from optuna_spiders._lab.run_sheet import Cells, NoRoom, RunSheet
from optuna_spiders._support.sheets import files
from optuna_spiders._support.sheets.cells import NativeNumber, Row, could_be_thousands, is_number
from optuna_spiders._support.sheets.escaping import escape
from optuna_spiders._support.sheets.text import SEPARATORS, split_records, split_text

_BIG_ENDIAN = {"utf-16": codecs.BOM_UTF16_BE, "utf-32": codecs.BOM_UTF32_BE}


class TextSheet(RunSheet):
    """A CSV or TSV file. If it is empty, it gets a header with this `separator`."""

    def __init__(
        self, data: bytes, names: Sequence[str], encoding: str | None, separator: str
    ) -> None:
        text, self._encoding = files.decode(data, encoding)
        if data.startswith(_BIG_ENDIAN.get(self._encoding, ())):
            self._encoding += "-be"  # the file's byte order, and not this machine's
        self._data = data
        self._newline = (re.search(r"\r\n|\n|\r", text) or ["\r\n"])[0]
        if not text.strip(SEPARATORS + " \r\n"):
            header = self._format(list(map(escape, names)), separator)
            # Excel needs the byte-order mark to read anything but ASCII.
            mark = "\ufeff" if self._encoding == "utf-8" else ""
            self._data, text = self._encode(mark + header), header
        super().__init__(
            [split_text(text, each) for each in sorted(SEPARATORS, key=",".__ne__)], names
        )
        for row in self.rows:
            self._check_row(row)
        self._check_last_quote(text)

    def _check_row(self, row: Row) -> None:
        if any(row.cells[len(self.header.cells) :]):
            hint = ". A decimal comma needs quotes" if self.separator == "," else ""
            raise ValueError(f"row {row.line} has more cells than the header{hint}")
        further_lines = (line for cell in row.cells for line in cell.splitlines()[1:])
        if any(self._looks_like_run(line) for line in further_lines):
            raise ValueError(f'row {row.line} opens a quote (") that hides the runs below it')

    def _looks_like_run(self, line: str) -> bool:
        cells = line.split(self.separator)
        return len(cells) >= len(self.columns) and any(is_number(cell.strip()) for cell in cells)

    def _check_last_quote(self, text: str) -> None:
        """Raise an error if the file ends within a quote, which would swallow new rows."""
        *_, (last, _) = records = list(split_records(f"{text}\nend", self.separator))
        if last != ["end"]:
            raise ValueError(f'row {len(records)} opens a quote (") that is never closed')

    def _format(self, cells: Sequence[str], separator: str) -> str:
        writer = csv.writer(
            text := io.StringIO(), delimiter=separator, lineterminator=self._newline
        )
        writer.writerow(cells)
        return text.getvalue()

    def _encode(self, text: str) -> bytes:
        try:
            # An encoding such as "utf-16" starts everything with a byte-order mark.
            return text.encode(self._encoding).removeprefix(
                "".encode(self._encoding) if self._data else b""
            )
        except UnicodeEncodeError as error:
            raise ValueError(
                f"{error.object[error.start]!r} cannot be written in the file's encoding, "
                f"{self._encoding}; save the file as UTF-8"
            ) from None

    def _format_cell(self, cell: str, column: int, decimal: str) -> str:
        if not isinstance(cell, NativeNumber):
            return escape(cell)
        text = cell.replace(".", decimal)
        if could_be_thousands(text) and (decimal == "," or self.separator == ";"):
            text += "0"  # so that it can be read in only one way
        has_percent = bool(self.rows) and self.rows[-1].cell(column).endswith("%")
        return f"{text}%" if has_percent else text

    def add_rows(self, rows: Sequence[Cells], after: int, decimal: str) -> bytes:
        # The tidied text would change the user's own characters.
        raw = self._data.decode(self._encoding)
        records = list(split_records(raw, self.separator))
        tail, new = records[after:], []
        rest = self._encode("".join(text for _, text in tail))
        if not self._data.endswith(rest):
            raise NoRoom("its last lines cannot be written again as they are")
        for row in rows:
            # A row that the user has prepared, as with a run's number, takes the run.
            own = tail[0][0] if tail else []
            is_free = any(own) and not any(
                Row(0, own).cell(c).strip() for c in self.columns.values()
            )
            cells = dict(enumerate(tail.pop(0)[0])) if is_free else {}
            cells |= {column: self._format_cell(c, column, decimal) for column, c in row.items()}
            line = [cells.get(column, "") for column in range(len(self.header.cells))]
            new.append(self._format(line, self.separator))
        start = "" if records[after - 1][1].endswith(("\n", "\r")) else self._newline
        kept = self._data[: len(self._data) - len(rest)]
        return kept + self._encode(start + "".join([*new, *(text for _, text in tail)]))
