"""Checks a curve's points against the figures that its file states."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders.pv import _measured
from optuna_spiders.pv._files.figures import (
    AREA,
    EFFICIENCY,
    FILL_FACTOR,
    IRRADIANCE,
    ISC,
    JSC,
    TEMPERATURE,
    VOC,
)
from optuna_spiders.pv._files.headers import CURRENT, DENSITY, VOLTAGE, Unit
from optuna_spiders.pv._files.statements import Statement
from optuna_spiders.pv._physics import ONE_SUN

# The largest ratios that count as agreement. They are loose, because instruments compute figures in
# different ways, and sweeps differ by hysteresis.
_AGREEMENT = {ISC: 1.1, JSC: 1.1, VOC: 1.1, FILL_FACTOR: 1.3, EFFICIENCY: 1.3}
_SHARED_AGREEMENT = 3.0  # for a figure that several curves share; catches only a wrong unit or sign
# Two stated conditions are the same within these relative and absolute tolerances.
_SAME = {AREA: (1e-9, 0.0), IRRADIANCE: (0.03, 0.0), TEMPERATURE: (0.0, 3.0)}
_SHOWN = {AREA: (1.0, "cm2"), TEMPERATURE: (1, "C"), IRRADIANCE: (1, "W/m2"), VOC: (1, "V")}
_SHOWN |= {ISC: (1e3, "mA"), JSC: (1e3, "mA/cm2"), FILL_FACTOR: (100, "%"), EFFICIENCY: (100, "%")}
CONFIRMING = ({VOC}, {ISC, JSC, EFFICIENCY})  # the figures that test each column's unit
VOLTAGE_UNITS = (Unit(VOLTAGE, 1.0, "V"), Unit(VOLTAGE, 1e-3, "mV"))
CURRENT_UNITS = (
    *(Unit(CURRENT, 10.0 ** (-3 * n), f"{p}A") for n, p in enumerate(["", "m", "u", "n"])),
    *(Unit(DENSITY, 10.0 ** (-3 * n), f"{p}A/cm2") for n, p in enumerate(["", "m", "u"])),
    Unit(DENSITY, 1e-4, "A/m2"),
)


def format_figure(figure: str, value: float) -> str:
    factor, unit = _SHOWN[figure]
    return f"{factor * value:.4g} {unit}"


def format_location(statements: Iterable[Statement]) -> str:
    line = next(iter(statements)).line
    return f"line {line}" if line else "the file"


class Interpretation(NamedTuple):
    """One choice of units and signs for a voltage column and a current column."""

    voltage: Unit
    current: Unit
    polarity: int
    sign: int

    def amperes(self, area: float | None) -> float:
        return self.current.scale * ((area or math.nan) if self.current.quantity == DENSITY else 1)


class CrossCheck:
    """Compares one curve's raw numbers with the stated figures.

    `alone` says that the curve is the only one in its table.
    """

    def __init__(
        self, voltage: Floats, current: Floats, stated: Sequence[Statement], alone: bool
    ) -> None:
        self._voltage, self._current, self._alone = voltage, current, alone
        self._stated = {f: [s for s in stated if s.figure == f] for f in {s.figure for s in stated}}
        self._by_signs: dict[tuple[int, int], tuple[float, float, float]] = {}

    def _list_stated(self, figure: str) -> list[float]:
        return [value for each in self._stated.get(figure, ()) for value in each.values]

    def read_condition(self, figure: str, notes: list[str], doubts: dict[str, str]) -> float | None:
        """Return the stated area, temperature or irradiance, and add a note.

        If the statements are ambiguous, return None and put the reason in `doubts`.
        """
        stated, values = self._stated.get(figure), self._list_stated(figure)
        if not stated:
            return None
        relative, absolute = _SAME[figure]
        if figure == AREA and len(set(values)) > 1 and (implied := self.infer_area()):
            values = [
                each for each in values if math.isclose(each, implied, rel_tol=0.02)
            ] or values
        if values and math.isclose(min(values), max(values), rel_tol=relative, abs_tol=absolute):
            value = statistics.median(values)
            text, location = format_figure(figure, value), format_location(stated)
            notes.append(f"Took the {figure}, {text}, from {location}.")
            return value
        listed = ", ".join(
            format_figure(figure, value) for value in list(dict.fromkeys(values))[:4]
        )
        doubts[figure] = (
            f"The {figure} in {format_location(stated)} has no unit"
            if all(len(each.values) != 1 for each in stated)
            else f"The file states more than one {figure} for this curve ({listed})"
        )
        return None

    def infer_area(self) -> float | None:
        """Return Isc / Jsc, if the file states each of them once."""
        currents, densities = self._list_stated(ISC), self._list_stated(JSC)
        return currents[0] / densities[0] if len(currents) == len(densities) == 1 else None

    def _compute_figures(
        self, reading: Interpretation, area: float | None, irradiance: float
    ) -> dict[str, float]:
        signs = reading.polarity, reading.sign
        if signs not in self._by_signs:
            points = _measured.average_repeats(signs[0] * self._voltage, signs[1] * self._current)
            self._by_signs[signs] = _measured.measure_figures(*points)
        isc, voc, pmp = self._by_signs[signs]
        volts, amperes, cm2 = reading.voltage.scale, reading.amperes(area), area or math.nan
        density = reading.current.scale if reading.current.quantity == DENSITY else amperes / cm2
        return {
            ISC: isc * amperes,
            JSC: isc * density,
            VOC: voc * volts,
            FILL_FACTOR: pmp / (isc * voc) if isc * voc > 0 else math.nan,
            EFFICIENCY: pmp * volts * density / (irradiance * 1e-4),
        }

    def check_figures(
        self, reading: Interpretation, area: float | None, irradiance: float | None
    ) -> dict[str, bool]:
        """Return, for each stated figure that can be measured, whether the points agree."""
        if self._stated.keys().isdisjoint(_AGREEMENT):
            return {}
        found, verdicts = self._compute_figures(reading, area, irradiance or ONE_SUN), {}
        for figure, ratio in _AGREEMENT.items():
            if (values := np.array(self._list_stated(figure))).size and not math.isnan(
                found[figure]
            ):
                own = self._alone or all(each.place for each in self._stated[figure])
                slack = ratio if own else _SHARED_AGREEMENT
                within = (values / slack <= found[figure]) & (found[figure] <= values * slack)
                verdicts[figure] = bool(within.any())
        return verdicts

    def find_confirmed(
        self,
        usual: Interpretation,
        units: tuple[Sequence[Unit], Sequence[Unit]],
        area: float | None,
        irradiance: float | None,
        is_impossible: Callable[[Interpretation], bool],
    ) -> tuple[Interpretation, str] | None:
        """Return the interpretation that the most figures confirm, and those figures' names.

        Return None unless exactly one such interpretation has no figure against it.
        """
        confirmed: dict[Interpretation, list[str]] = {}
        for options in itertools.product(*units, (1, -1), (1, -1)):
            verdicts = self.check_figures(reading := Interpretation(*options), area, irradiance)
            if verdicts.keys() - {FILL_FACTOR} and all(verdicts.values()):
                confirmed[reading] = list(verdicts)
        most = max(map(len, confirmed.values()), default=0)
        best = [reading for reading, figures in confirmed.items() if len(figures) == most]
        for part, figures in enumerate((*CONFIRMING, (), ())):
            # Keep the usual choice for a unit or sign that no figure tests. If only the power is
            # wrong, blame the current.
            if best and not set(confirmed[best[0]]) & set(figures):
                best = [each for each in best if each[part] == usual[part]] or best
        best = [each for each in best if not is_impossible(each)] or best
        # A density on 1 cm2 is the same curve as a current.
        if (
            len({(r.voltage.scale, f"{r.amperes(area):.6g}", r.polarity, r.sign) for r in best})
            != 1
        ):
            return None
        return best[0], " and ".join(f for f in confirmed[best[0]] if f != FILL_FACTOR)

    def refuse_hidden_density(self, reading: Interpretation) -> None:
        """Raise an error if a current without a unit or an area equals the stated Jsc."""
        if ISC not in self._stated:
            for unit in (each for each in CURRENT_UNITS if each.quantity == DENSITY):
                if self.check_figures(reading._replace(current=unit), None, None).get(JSC):
                    raise ValueError(
                        "the current has no unit, and equals the Jsc in "
                        f"{format_location(self._stated[JSC])}, so it is probably a density; set "
                        "current_unit and area_cm2"
                    )

    def describe_contradiction(
        self, reading: Interpretation, area: float | None, irradiance: float | None
    ) -> str:
        """Return a message if the points contradict a stated figure, or an empty string."""
        denied = [
            f for f, holds in self.check_figures(reading, area, irradiance).items() if not holds
        ]
        if not denied:
            return ""
        figure, found = denied[0], self._compute_figures(reading, area, irradiance or ONE_SUN)
        stated = min(
            self._list_stated(figure),
            key=lambda v: abs(math.log(v / (abs(found[figure]) + 1e-300))),
        )
        cause = {
            ISC: "current_unit",
            JSC: "current_unit and area_cm2",
            VOC: "voltage_unit and the direction of the sweep",
            FILL_FACTOR: "that the columns are the right ones",
            EFFICIENCY: "area_cm2, the irradiance and current_unit",
        }[figure]
        return (
            f"The points give {figure} = {format_figure(figure, found[figure])}, but "
            f"{format_location(self._stated[figure])} states {format_figure(figure, stated)}; "
            f"check {cause}."
        )
