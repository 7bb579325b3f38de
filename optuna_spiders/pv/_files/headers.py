"""Parses a column's heading for the quantity that it holds and its unit."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple

VOLTAGE, CURRENT, DENSITY = "voltage", "current", "density"

_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "m": 1e-3,
    "milli": 1e-3,
    "u": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
    "p": 1e-12,
}
AREAS_CM2 = {"cm": 1.0, "mm": 0.01, "m": 1e4}
_UNIT = re.compile(
    r"(?P<prefix>milli|micro|[kmunp]?)(?:(?P<volt>v|volts?)|(?:a|amps?|amperes?)"
    r"(?:(?:/|_?per_?|_|)(?P<per>[cm]?m)\^?2|[*._]?(?P<times>[cm]?m)\^?-2)?)"
)
_NAMES = {
    VOLTAGE: {
        "v",
        "u",
        "voltage",
        "volt",
        "volts",
        "spannung",
        "tension",
        "potential",
        "bias",
        "voltaje",
        "voltages",
    },
    CURRENT: {
        "i",
        "current",
        "currents",
        "curr",
        "amps",
        "strom",
        "stromstarke",
        "courant",
        "corriente",
    },
    DENSITY: {"j", "density", "currentdensity", "stromdichte"},
}
_QUALIFIED = re.compile(
    r"([vuij])(?:meas|measured|set|cell|pv|out|raw|opc|fw|fwd|rv|rev|for|light|dark|ph|forward|reverse)"
)
# A symbol after a sample's name, as in "px1_I".
_LAST_SYMBOL = re.compile(r"[^(\[{]*[\s_.:-]([vuij])")
_LIKE_A_DENSITY = re.compile(r"(?<![a-z])j|dens|dicht|cm\W{0,2}2")
_LABEL = re.compile(
    r"(?:(?!measur|instrument|operator|user|ref|file|lamp|meter|smu|setup|software|calib)\w+ )?"
    r"(?:sample|cell|device|module|pixel|px|curve|scan|sweep"
    r"|channel|probe|substrate|label|name|id)"
    r"(?:[ _]?(?:id|name|no|nr|number|direction))?"
)
# Figures of merit and settings, which are neither of a curve's two quantities.
_OTHER = {"oc", "sc", "mp", "mpp", "voc", "isc", "jsc", "vmp", "imp", "jmp", "vmpp", "impp", "jmpp"}
_OTHER |= {"uoc", "umpp", "range", "limit", "compliance", "start", "stop", "step", "error", "std"}
_OTHER |= {"sensor", "monitor"}
_TOTAL = re.compile(
    r"(?:[ij]|current(?: density)?)?[\s_]?tot(?:al)?(?:[\s_]current(?: density)?)?\s*(?:[(\[/].*)?"
)
_COMPONENT = re.compile(
    r"rec|gen|bulk|srh|auger|radiat|electron|hole|minor|shunt|drift|diff|^j_?[np]\b"
)


class Unit(NamedTuple):
    quantity: str
    scale: float  # to V, A or A/cm2
    text: str


class Heading(NamedTuple):
    text: str
    quantity: str | None = None
    unit: Unit | None = None
    unknown_unit: str = ""
    named: bool = False  # the quantity comes from the name, and not only from the unit
    below: str = ""  # its cell in a row of units


def _normalize(text: str) -> str:
    """Return the text in lower case, without accents, and with "u" for the micro sign.

    "M" becomes milli, since no instrument in this field reports megavolts or megaamperes.
    """
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{3})", " ", text[:200])  # split camel case
    text = unicodedata.normalize("NFKD", text).lower().replace("\u03bc", "u")
    text = text.replace("\u2212", "-").replace("\u00b7", "*")
    return "".join(character for character in text if not unicodedata.combining(character))


@functools.lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    match = _UNIT.fullmatch(re.sub(r"[\s()\[\]{}#]", "", _normalize(text)))
    if match is None:
        return None
    scale, area, shown = _PREFIXES[match["prefix"]], match["per"] or match["times"], match["prefix"]
    if area:
        return Unit(DENSITY, scale / AREAS_CM2[area], f"{shown}A/{area}2")
    return Unit(VOLTAGE, scale, f"{shown}V") if match["volt"] else Unit(CURRENT, scale, f"{shown}A")


def parse_heading(text: str, below: str = "") -> Heading:
    """Parse a heading. `below` is the cell under it, if the next row holds units."""
    plain = _normalize(text).lstrip("#%!/ ").strip()
    name, unit = plain, None
    for cut in re.finditer(r"[\s_(\[{/,-]+", plain):
        tail = plain[cut.end() :]
        if unit := parse_unit(tail) or parse_unit(re.split(r"[)\]}]", tail)[0]):
            name = plain[: cut.start()]
            break
    words = [
        _QUALIFIED.sub(r"\1", w) if _QUALIFIED.fullmatch(w) else w
        for w in re.findall(r"[a-z]+", name)
    ]
    if _OTHER.intersection(words):
        return Heading(text, None, unit or parse_unit(below))
    # A single letter is a symbol only at the start: "P (V*I)" is no voltage.
    words = words[:1] + [word for word in words[1:] if len(word) > 1]
    named = next((q for q in (DENSITY, CURRENT, VOLTAGE) if _NAMES[q].intersection(words)), None)
    # A final "V" is read as a unit and not as a name, so a column that is named "voltage" wins over
    # it.
    if (
        named is None
        and (unit or not name.endswith("v"))
        and (symbol := _LAST_SYMBOL.fullmatch(name))
    ):
        named = next(q for q in _NAMES if symbol[1] in _NAMES[q])
    unit = unit or parse_unit(below) or (None if named and len(plain) == 1 else parse_unit(plain))
    if unit and named and (named == VOLTAGE) != (unit.quantity == VOLTAGE):
        return Heading(text, named, None, unit.text, named=True)
    if unit:
        return Heading(text, unit.quantity, unit, named=named is not None)
    bracketed = [
        found for found in re.findall(r"[(\[{]([^)\]}]+)[)\]}]", text[:200]) if not found.isdigit()
    ]
    # Catch an ending that looks like an unknown unit, such as a micro sign in another code page.
    odd = re.search(r"[\s_/](\S{1,2}[av](?:/\S+)?)$|/\s*(\S+)$", plain)
    unknown = below
    if not unknown and bracketed:
        unknown = bracketed[-1]
    elif not unknown and odd:
        unknown = odd[1] or odd[2]
    return Heading(text, named, None, unknown, named=named is not None)


def suggests_a_density(text: str) -> bool:
    return _LIKE_A_DENSITY.search(_normalize(text)) is not None


def is_a_total(text: str) -> bool:
    return _TOTAL.fullmatch(_normalize(text).strip()) is not None


def is_a_component(text: str) -> bool:
    """Return whether a heading names one component of a simulator's total current."""
    return _COMPONENT.search(_normalize(text)) is not None


def names_a_label(text: str) -> bool:
    return _LABEL.fullmatch(_normalize(text).strip(" #:.")) is not None


def join_spaced(cells: list[str], columns: int) -> list[str]:
    """Rejoin headings that were split at their own spaces, as "Voltage (V)" would be."""
    joined: list[str] = []
    for cell in (cell for cell in cells if cell not in ("#", "%", "!", "//")):
        last = joined[-1] if joined else ""
        unclosed = sum(map(last.count, "([{")) > sum(map(last.count, ")]}"))
        attached = (
            cell[0] in "([{/" or cell.lower() in ("density", "in") or last.endswith(("/", " in"))
        )
        bare_unit = (
            len(cells) > columns
            and parse_unit(cell)
            and parse_heading(last).named
            and not parse_heading(last).unit
        )
        if joined and (unclosed or attached or bare_unit):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined
