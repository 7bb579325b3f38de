"""Converts JSON, and tables that have a whole curve in each row, to ordinary sheets."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from optuna_spiders._support.sheets.cells import NativeNumber, Row, Sheet, is_number
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files.figures import spell_out_symbols
from optuna_spiders.pv._files.headers import names_a_label, parse_heading, parse_unit
from optuna_spiders.pv._files.quantities import parse_quantity

_LIST = re.compile(r"""\[\s*["']?[+-]?\.?\d[^\[\]]*\]""")
_PLACE = re.compile("\x01(\\d+)")
_MAX_DEPTH = 12
_MAX_SETTINGS = 200  # the most settings that a curve inherits from the objects around it

Settings = dict[str, Any]


def take_out_lists(text: str, lists: list[list[str]] | None = None) -> tuple[str, list[list[str]]]:
    """Replace each long bracketed list of numbers by a token. Return the text and the lists."""
    found = [] if lists is None else lists

    def take(match: re.Match[str]) -> str:
        inside = match[0][1:-1].strip()
        items = [
            item.strip("\"' ") for item in re.split(";" if ";" in inside else r"[,\s]+", inside)
        ]
        if len(items) < MIN_POINTS or not is_number(items[0]):
            return match[0]
        found.append(items)
        return f"\x01{len(found) - 1}"

    return _LIST.sub(take, text.replace("\x01", "")), found


def convert_listed_rows(rows: list[Row], lists: list[list[str]]) -> list[Sheet]:
    sheets: list[Sheet] = []
    header = Row(0, [])
    for row in rows:
        places = [_PLACE.fullmatch(cell) for cell in row.cells]
        if sum(map(bool, places)) < 2:
            header = header if sheets else _extend_header(header, row)
            continue
        record = {
            header.cell(column) or f"column {column + 1}": lists[int(place[1])] if place else cell
            for column, (cell, place) in enumerate(zip(row.cells, places, strict=True))
        }
        sheets += _find_sheets(record, {}, [f"line {row.line}"], 0)
    return sheets


def _extend_header(header: Row, row: Row) -> Row:
    """Return the header after this row, which may hold its units or be a row without a sweep."""
    if any(parse_heading(cell).named for cell in row.cells if not parse_unit(cell)):
        return row
    if not any(parse_heading(cell).named for cell in header.cells):
        return row
    units = [row.cell(column) for column in range(len(header.cells))]
    pairs = zip(header.cells, units, strict=True)
    return Row(
        header.line, [f"{name} ({unit})" if parse_unit(unit) else name for name, unit in pairs]
    )


def convert_json(text: str) -> list[Sheet] | None:
    """Return the sheets of a JSON or JSON Lines text, or None if the text is neither."""
    if not re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
        return None
    decoder, values, position = json.JSONDecoder(parse_int=float), [], 0
    try:
        while start := re.compile(r"\S").search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except (ValueError, RecursionError) as error:
        if values and not isinstance(value, list) and text[position:].lstrip()[0] not in "[{":
            return None  # settings in JSON, above an ordinary table
        raise ValueError(f"this begins as JSON, but is not valid: {error}") from None
    return list(_find_sheets(values[0] if len(values) == 1 else values, {}, [], 0))


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _read_column(value: Any) -> tuple[list[Any], str] | None:
    """Return a column's values and unit, from a list, a dict by index, or a list with a unit."""
    if isinstance(value, dict):
        lists = [each for each in value.values() if isinstance(each, list)]
        unit = next((str(v) for k, v in value.items() if k.lower() in ("unit", "units")), "")
        if len(lists) == 1 and (unit or len(value) == 1) and (inner := _read_column(lists[0])):
            return inner[0], unit
        value = list(value.values()) if all(map(str.isdecimal, value)) else None
    if isinstance(value, list) and len(value) >= MIN_POINTS and all(map(_is_scalar, value)):
        return value, ""
    return None


def _collect_settings(node: Mapping[str, Any], prefix: str = "", depth: int = 0) -> Settings:
    """Return the scalar values of a record, and of its nested records that hold no curve."""
    settings: Settings = {}
    for key, value in node.items():
        if _is_scalar(value):
            settings[prefix + key] = value
        elif isinstance(value, dict) and depth < 2 and all(map(_is_settings, value.values())):
            unit = value.get("unit") or value.get("units")
            if isinstance(unit, str) and len(value) == 2:
                settings[f"{prefix}{key} ({unit})"] = next(
                    v for v in value.values() if v is not unit
                )
            else:
                settings |= _collect_settings(value, f"{prefix}{key} ", depth + 1)
    return dict(itertools.islice(settings.items(), _MAX_SETTINGS))


def _is_settings(value: Any) -> bool:
    return _is_scalar(value) or (isinstance(value, dict) and all(map(_is_scalar, value.values())))


def _find_sheets(
    node: Any, settings: Settings, path: list[str], depth: int, names: Any = ()
) -> Iterator[Sheet]:
    if depth > _MAX_DEPTH:
        return
    if isinstance(node, dict):
        columns = {key: found for key, value in node.items() if (found := _read_column(value))}
        rest = {key: value for key, value in node.items() if key not in columns}
        settings, lowered = (
            settings | _collect_settings(rest),
            {key.lower(): value for key, value in node.items()},
        )
        names = next(
            (lowered[k] for k in ("columns", "header", "headers", "fields") if k in lowered), names
        )
        if isinstance(names, list) and isinstance(units := lowered.get("units"), list):
            names = [f"{name} ({unit})" for name, unit in zip(names, units, strict=False)]
        if len(columns) > 1:
            yield _build_sheet(columns, settings, path)
        # A column that the nested curves share.
        elif any(parse_heading(key).quantity for key in columns):
            rest = {k: _share_columns(columns, v) for k, v in rest.items()}
        for key, value in rest.items():
            yield from _find_sheets(value, settings, [*path, key], depth + 1, names)
    elif isinstance(node, list) and (columns := _read_list(node, names)):
        yield _build_sheet(columns, settings, path)
    elif isinstance(node, list):
        for place, value in enumerate(node, 1):
            yield from _find_sheets(value, settings, [*path, str(place)], depth + 1, names)


def _share_columns(columns: Mapping[str, tuple[list[Any], str]], value: Any) -> Any:
    shared = {
        key: {"values": values, "unit": unit} if unit else values
        for key, (values, unit) in columns.items()
    }
    if isinstance(value, list):
        return [shared | each if isinstance(each, dict) else each for each in value]
    return shared | value if isinstance(value, dict) else value


def _read_list(node: list[Any], names: Any) -> dict[str, tuple[list[Any], str]]:
    """Return the columns in a list of points, or in a list of columns."""
    if len(node) >= MIN_POINTS and all(
        isinstance(p, dict) and all(map(_is_scalar, p.values())) for p in node
    ):
        return {key: ([point.get(key) for point in node], "") for key in node[0]}
    if not node or not all(isinstance(p, list) and all(map(_is_scalar, p)) for p in node):
        return {}
    if all(isinstance(cell, str) and not is_number(cell) for cell in node[0]):
        names, node = node[0], node[1:]
    by_column = node if len(node) < MIN_POINTS else list(zip(*node, strict=False))
    named = isinstance(names, list) and len(names) == len(by_column)
    keys = map(str, names) if named else (f"column {n + 1}" for n in range(len(by_column)))
    return {key: (list(values), "") for key, values in zip(keys, by_column, strict=True)}


def _to_cell(value: Any) -> str:
    return (
        NativeNumber(value)
        if isinstance(value, float)
        else parse_quantity("" if value is None else str(value))
    )


def _make_heading(key: str, unit: str, settings: Settings) -> str:
    """Return a column's heading with its unit, which a setting like "voltage_unit" may give."""
    quantity = parse_heading(key).quantity
    candidates = {} if unit else settings
    for name, value in candidates.items():
        about, found = re.subn(r"(?i)[\s_-]*units?[\s_-]*", "", name)
        same = about.lower() == key.lower() or (
            quantity and parse_heading(about).quantity == quantity
        )
        if found and same and not (parse_heading(key).unit and parse_unit(str(value))):
            unit = str(value)
    return f"{key} ({unit})" if unit else key


def _build_sheet(
    columns: Mapping[str, tuple[list[Any], str]], settings: Settings, path: list[str]
) -> Sheet:
    """Lay out settings and columns as a sheet. Its line numbers are the points' positions."""
    lengths = {key: len(values) for key, (values, _) in columns.items() if parse_heading(key).named}
    if len(set(lengths.values())) > 1:
        raise ValueError(
            f"the lists of {'/'.join(path) or 'the curve'} must be equally long, got {lengths}"
        )
    rows = [
        Row(
            0,
            [
                name,
                _to_cell(value),
                str(settings.get(f"{key}_unit") or settings.get(f"{key}_units") or ""),
            ],
        )
        for name, (key, value) in zip(spell_out_symbols(settings), settings.items(), strict=True)
    ]
    rows.append(Row(0, [_make_heading(key, unit, settings) for key, (_, unit) in columns.items()]))
    points = itertools.zip_longest(*(values for values, _ in columns.values()))
    rows += [Row(line, list(map(_to_cell, point))) for line, point in enumerate(points, 1)]
    label = [
        str(value).removesuffix(".0")
        for key, value in settings.items()
        if names_a_label(key) and value != ""
    ]
    return Sheet("/".join(path), rows, label=" ".join(label[:3]))
