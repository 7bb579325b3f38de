"""Recognizes the names and units of figures that a file may state, such as area or Isc."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from optuna_spiders.pv._files.headers import AREAS_CM2
from optuna_spiders.pv._physics import ONE_SUN

AREA, TEMPERATURE, IRRADIANCE = "area", "temperature", "irradiance"
ISC, JSC, VOC, FILL_FACTOR, EFFICIENCY = "Isc", "Jsc", "Voc", "fill factor", "efficiency"
CONDITIONS = (AREA, TEMPERATURE, IRRADIANCE)  # these also apply to a file's later curves
_ZERO_CELSIUS = 273.15
_BRIGHTEST_UNSTATED = 1500  # the limit for a number without a unit, in W/m2
_BARE_G = "Irradiance G"  # which is in W/m2 or kW/m2, and never in mW/cm2


class _Figure(NamedTuple):
    """A regular expression for a figure's names, and the units that it may have."""

    words: str
    units: Mapping[str, float]  # factors to cm2, C, W/m2, A, A/cm2, V or a fraction
    unstated: tuple[float, ...] = ()  # the factors that a number with no unit may have


# In these patterns, "@" stands for degrees Celsius, "#" for W/m2 and "~" for cm2.
_SHORT, _OPEN = r"short[\s_-]*circuit[\s_-]*current", r"open[\s_-]*circuit[\s_-]*voltage"
_FIGURES = {
    AREA: _Figure(
        r"area|aperture|mask|size|aire|superficie|surface|\w*fl\S{1,2}che"
        r"|(?:cell|device|pixel)(?=[\s(]+[\d.,]+ +~)",
        {f"{unit}2": factor for unit, factor in AREAS_CM2.items()},
    ),
    TEMPERATURE: _Figure(
        r"(?:\w*temp(?:[eé]ratur[ae]?)?|t_?(?:cell|sample|module|mod|dut)|t(?=[^\w@]*@))",
        {"C": 1.0, "K": 1.0, "F": 5 / 9},
        (1.0,),
    ),
    IRRADIANCE: _Figure(
        r"irradian[cz][eia]+|irradiation|irr|intensit(?:y|ät)|illumination|einstrahlung|p_?in"
        r"|bestrahlungsst\w+|(?:light|incident)[\s_]*(?:power|level)|suns|[eg](?=[^\w#]*#)",
        {"W/m2": 1.0, "kW/m2": 1e3, "mW/cm2": 10.0, "W/cm2": 1e4, "uW/cm2": 0.01, "sun": ONE_SUN}
        | {"%": ONE_SUN / 100},
        (1.0, 10.0, ONE_SUN),
    ),
    JSC: _Figure(
        rf"j[\s_]?sc|{_SHORT}[\s_-]*density|kurzschlussstromdichte",
        {"A/cm2": 1.0, "mA/cm2": 1e-3, "uA/cm2": 1e-6, "A/m2": 1e-4},
        (1e-3, 1.0, 1e-4),
    ),
    ISC: _Figure(
        rf"i[\s_]?sc|{_SHORT}(?![\s_-]*density)|kurzschlussstrom",
        {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9},
        (1.0, 1e-3, 1e-6),
    ),
    VOC: _Figure(rf"[uv][\s_]?oc|{_OPEN}|leerlaufspannung", {"V": 1.0, "mV": 1e-3}, (1.0, 1e-3)),
    FILL_FACTOR: _Figure(r"ff|fill[\s_-]*factor|f\S{1,2}llfaktor", {"%": 0.01}, (1.0, 0.01)),
    EFFICIENCY: _Figure(r"efficiency|eff|pce|eta|η|wirkungsgrad", {"%": 0.01}, (1.0, 0.01)),
}
_NAME = re.compile(
    "|".join(rf"(?<![a-z])({each.words})(?![a-z])" for each in _FIGURES.values()), re.I
)
# These words mark a figure of something other than the measured device.
_NOT_THE_DEVICE = re.compile(
    r"(?<![a-z])(?:ref|reference|monitor|sensor|lamp|led|calib\w*|nominal|rated|expected|stc|noct"
    r"|coeff?\w*|tolerance|error|std|dev|limit|range|min|max|corr\w*|anneal\w*|ambient|amb|room|air"
    r"|colou?r|bak\w+|deposit\w*|process\w*|growth|quantum|step|spot|beam|umgebung\w*|raum\w*)"
    r"(?![a-z])",
    re.I,
)

_SQUARE = r"[\s_]?(?:\^|\*\*)?[2²](?![\d.,]\d|\d)"
_PER = rf"(?:(?:\s*/\s*|[\s_](?:per[\s_])?)([cm]?m){_SQUARE}|[\s*.·]*([cm]?m)\^?[-⁻][2²])"
# A single letter counts as a unit only after a number, a bracket or a separator, or on its own.
_PLACED = r"(?:^|(?<=[\d(\[{/_,])|(?<=[\d,/] )|(?<= in ))"
_UNITS = re.compile(
    rf"(?<![a-z])([kmuµμ]?[aw]){_PER}"
    rf"|(?<![a-z/])(?:(?:sq\.?|square)[\s_]?([cm]?m)(?![a-z])|([cm]?m){_SQUARE})|(?<=area)([cm]m)2"
    rf"|(?:[°º\ufffd]\s?|(?<![a-z])deg(?:rees?)?\.?[\s_]?)([ckf])(?![a-z])|(℃|celsius|kelvin)"
    rf"|{_PLACED}([mnuµμ]?a|m?v|[ck]|suns?)(?=\s*(?:$|[)\]}}:=,;]|[+-]?\d))|(%|percent|pct)"
    r"(?:\s?(?:of\s)?(?:an?\s|one\s)?sun(?![a-z]))?",
    re.I,
)
_SPELLINGS = {unit.lower(): unit for each in _FIGURES.values() for unit in each.units}
# Each unit is replaced by a marker from Unicode's private use area, so that its digits and letters
# cannot be mistaken for a value or a word.
_MARKERS = {unit: chr(0xE000 + place) for place, unit in enumerate(_SPELLINGS.values())}
_OTHER_UNIT = chr(0xE000 + len(_MARKERS))
UNIT_MARKER = re.compile(f"[\ue000-{_OTHER_UNIT}]")


def _to_marker(found: re.Match[str]) -> str:
    top, per, times, *squares, degrees, scale, plain, share = (
        part or "" for part in found.groups()
    )
    if top:
        spelt = f"{top}/{per or times}2"
    elif any(squares):
        spelt = f"{''.join(squares)}2"
    elif share:
        spelt = "%"
    else:
        spelt = plain or degrees or scale[:1].replace("℃", "c")
    unit = _SPELLINGS.get(re.sub("[µμ]", "u", spelt.lower()).removesuffix("s"))
    return f" {_MARKERS.get(unit or '', _OTHER_UNIT)} "


def mark_units(cell: str) -> str:
    """Return the text with each unit replaced by its marker."""
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{3})", " ", getattr(cell, "whole", cell)[:300])
    return _UNITS.sub(_to_marker, UNIT_MARKER.sub("", text))


def spell_out_symbols(headings: Iterable[str]) -> list[str]:
    """Name a bare G as the irradiance, and a bare T beside it as the temperature.

    Without a G, or as a small letter, a T is as likely to be the time.
    """
    given = list(headings)
    has_light = any(re.match(r"(?i)g\b", heading) for heading in given)
    names = {"G": _BARE_G, "g": _BARE_G, "T": "Temperature"} if has_light else {}
    return [names.get(heading, heading) for heading in given]


def find_figure_names(text: str) -> list[tuple[str, int, int]]:
    """Return (figure, start of label, end of name) for each figure named in marked text."""
    found: list[tuple[str, int, int]] = []
    marked = text.replace(_MARKERS["C"], "@").replace(_MARKERS["W/m2"], "#")
    marked = marked.replace("~", " ").replace(_MARKERS["cm2"], "~")
    for name in _NAME.finditer(marked):
        start = max(text.rfind(mark, 0, name.start()) for mark in ",;|:=") + 1
        label = text[start : name.end()] + re.split(r"[:=,;\d]", text[name.end() :])[0]
        figure = list(_FIGURES)[(name.lastindex or 1) - 1]
        if not _NOT_THE_DEVICE.search(label) and not (found and found[-1][:2] == (figure, start)):
            found.append((figure, start, name.end()))
    return found


def interpret_number(figure: str, number: str, text: str) -> tuple[float, ...] | None:
    """Return the values, in standard units, that a number may mean, given its marked text.

    There are several if the text has no unit. Return None if its unit does not fit the figure.
    """
    known, value = _FIGURES[figure], float(number.replace(",", "."))
    units = [unit for unit in known.units if _MARKERS[unit] in text]
    if len(units) > 1 or not abs(value) < 1e30 or (not units and UNIT_MARKER.search(text)):
        return None
    if figure == TEMPERATURE:
        kelvin = units == ["K"] or (not units and value > 200)  # no cell is measured above 200 C
        celsius = (value - 32) * 5 / 9 if units == ["F"] else value - _ZERO_CELSIUS * kelvin
        return (celsius,) if -270 <= celsius <= 250 else None
    if value < 0 and figure in CONDITIONS:  # instruments write -1 for what they did not measure
        return None
    factors = [known.units[units[0]]] if units else known.unstated
    found = tuple(abs(value) * factor for factor in factors)
    if figure == IRRADIANCE and not units:
        found = (value, value * ONE_SUN) if _BARE_G in text else found
        found = (value * ONE_SUN,) if "suns" in text.lower() else found
        found = tuple(each for each in found if each <= _BRIGHTEST_UNSTATED)
        found = (ONE_SUN,) if ONE_SUN in found else found
    return found if value else None
