"""JSON, and tables with a whole curve in each row, laid out as ordinary sheets."""

from __future__ import annotations

import itertools
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._files.cells import Row, Sheet, Stored, is_number, with_unit
from optuna_spiders.pv._files.headers import names_a_label, parse_heading, parse_unit

_LIST = re.compile(r"""\[\s*["']?[+-]?\.?\d[^\[\]]*\]""")
_PLACE = re.compile("\x01(\\d+)")
_MAX_DEPTH = 12
_MAX_FACTS = 200  # of the settings above a curve, that it inherits

Facts = dict[str, Any]


def take_out_lists(text: str, lists: list[list[str]] | None = None) -> tuple[str, list[list[str]]]:
    """The text with a token in the place of each long bracketed list of numbers, and the lists."""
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


def sheets_of_listed_rows(rows: list[Row], lists: list[list[str]]) -> list[Sheet]:
    sheets: list[Sheet] = []
    header = Row(0, [])
    for row in rows:
        places = [_PLACE.fullmatch(cell) for cell in row.cells]
        if sum(map(bool, places)) < 2:
            header = header if sheets else row
            continue
        record = {
            header.cell(column) or f"column {column + 1}": lists[int(place[1])] if place else cell
            for column, (cell, place) in enumerate(zip(row.cells, places, strict=True))
        }
        sheets += _sheets(record, {}, [f"line {row.line}"], 0)
    return sheets


def sheets_of_json(text: str) -> list[Sheet] | None:
    """None if the text is not JSON. It may hold one value, or one on each line."""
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
    return list(_sheets(values[0] if len(values) == 1 else values, {}, [], 0))


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _column(value: Any) -> tuple[list[Any], str] | None:
    """A column's values and its unit: from a list, a dict by index, or a list beside its unit."""
    if isinstance(value, dict):
        lists = [each for each in value.values() if isinstance(each, list)]
        unit = next((str(v) for k, v in value.items() if k.lower() in ("unit", "units")), "")
        if len(lists) == 1 and (unit or len(value) == 1) and (inner := _column(lists[0])):
            return inner[0], unit
        value = list(value.values()) if all(map(str.isdecimal, value)) else None
    if isinstance(value, list) and len(value) >= MIN_POINTS and all(map(_is_scalar, value)):
        return value, ""
    return None


def _facts(node: Mapping[str, Any], prefix: str = "", depth: int = 0) -> Facts:
    """The single values in a record, and in its parts that hold no curve."""
    facts: Facts = {}
    for key, value in node.items():
        if _is_scalar(value):
            facts[prefix + key] = value
        elif isinstance(value, dict) and depth < 2 and all(map(_is_settings, value.values())):
            unit = value.get("unit") or value.get("units")
            if isinstance(unit, str) and len(value) == 2:
                facts[f"{prefix}{key} ({unit})"] = next(v for v in value.values() if v is not unit)
            else:
                facts |= _facts(value, f"{prefix}{key} ", depth + 1)
    return dict(itertools.islice(facts.items(), _MAX_FACTS))


def _is_settings(value: Any) -> bool:
    return _is_scalar(value) or (isinstance(value, dict) and all(map(_is_scalar, value.values())))


def _sheets(
    node: Any, facts: Facts, path: list[str], depth: int, names: Any = ()
) -> Iterator[Sheet]:
    if depth > _MAX_DEPTH:
        return
    if isinstance(node, dict):
        columns = {key: found for key, value in node.items() if (found := _column(value))}
        rest = {key: value for key, value in node.items() if key not in columns}
        facts, lowered = facts | _facts(rest), {key.lower(): value for key, value in node.items()}
        names = next(
            (lowered[k] for k in ("columns", "header", "headers", "fields") if k in lowered), names
        )
        if isinstance(names, list) and isinstance(units := lowered.get("units"), list):
            names = [f"{name} ({unit})" for name, unit in zip(names, units, strict=False)]
        if len(columns) > 1:
            yield _sheet(columns, facts, path)
        elif any(parse_heading(key).quantity for key in columns):  # one sweep for the curves below
            rest = {k: _sharing(columns, v) for k, v in rest.items()}
        for key, value in rest.items():
            yield from _sheets(value, facts, [*path, key], depth + 1, names)
    elif isinstance(node, list) and (columns := _columns_of_list(node, names)):
        yield _sheet(columns, facts, path)
    elif isinstance(node, list):
        for place, value in enumerate(node, 1):
            yield from _sheets(value, facts, [*path, str(place)], depth + 1, names)


def _sharing(columns: Mapping[str, tuple[list[Any], str]], value: Any) -> Any:
    shared = {
        key: {"values": values, "unit": unit} if unit else values
        for key, (values, unit) in columns.items()
    }
    if isinstance(value, list):
        return [shared | each if isinstance(each, dict) else each for each in value]
    return shared | value if isinstance(value, dict) else value


def _columns_of_list(node: list[Any], names: Any) -> dict[str, tuple[list[Any], str]]:
    """From a list of points, each a record or a list; or from two lists of values."""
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


def _cell(value: Any) -> str:
    return (
        Stored(value)
        if isinstance(value, float)
        else with_unit("" if value is None else str(value))
    )


def _heading(key: str, unit: str, facts: Facts) -> str:
    """With its unit, which a setting such as "voltage_unit" may give."""
    quantity = parse_heading(key).quantity
    for name, value in facts.items() if not unit else ():
        about, found = re.subn(r"(?i)[\s_-]*units?[\s_-]*", "", name)
        same = about.lower() == key.lower() or (
            quantity and parse_heading(about).quantity == quantity
        )
        if found and same and not (parse_heading(key).unit and parse_unit(str(value))):
            unit = str(value)
    return f"{key} ({unit})" if unit else key


def _sheet(columns: Mapping[str, tuple[list[Any], str]], facts: Facts, path: list[str]) -> Sheet:
    """Its lines count the points."""
    lengths = {key: len(values) for key, (values, _) in columns.items() if parse_heading(key).named}
    if len(set(lengths.values())) > 1:
        raise ValueError(
            f"the lists of {'/'.join(path) or 'the curve'} must be equally long, got {lengths}"
        )
    rows = [
        Row(
            0, [key, _cell(value), str(facts.get(f"{key}_unit") or facts.get(f"{key}_units") or "")]
        )
        for key, value in facts.items()
    ]
    rows.append(Row(0, [_heading(key, unit, facts) for key, (_, unit) in columns.items()]))
    points = itertools.zip_longest(*(values for values, _ in columns.values()))
    rows += [Row(line, list(map(_cell, point))) for line, point in enumerate(points, 1)]
    label = [
        str(value).removesuffix(".0")
        for key, value in facts.items()
        if names_a_label(key) and value != ""
    ]
    return Sheet("/".join(path), rows, label=" ".join(label[:3]))
