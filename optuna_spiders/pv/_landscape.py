"""A fit's objective and its Jacobian, with bounds derived from the curve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders.problems._diode import Circuit, parameter_names, root_mean_square
from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._measured import estimate_noise

_MIN_GENERATING = 8  # points needed in the generating quadrant to show a fill factor
_LEAKY = 0.45  # a curve with a lower fill factor is treated as leaky
# A dark fit uses relative errors, but near zero the current is only noise and offset. So errors are
# relative to at least this multiple of the error of this many faintest points.
_FAINTEST_POINTS, _ERRORS_IN_THE_FLOOR = 8, 20
_SEARCH_POINTS = 120
_FAINTEST_DIODE = -10.0  # the log of a diode's smallest share of the current at open circuit


class Landscape:
    """The fitting problem for one curve. Parameters are in the order of `parameter_names`.

    `lower`, `upper` and `search_bounds` are for the parameters' logarithms.
    """

    def __init__(
        self,
        curve: IVCurve,
        diodes: int,
        string_voltage: float,
        exact: bool,
        bounds: Mapping[str, Any],
        dark: bool = False,
    ) -> None:
        order = np.lexsort((curve.current, curve.voltage))
        self.voltage, self.current = curve.voltage[order], curve.current[order]
        self.names, self.exact, self.string_voltage = parameter_names(diodes), exact, string_voltage
        self.saturation, self.ideality = slice(1, diodes + 1), slice(diodes + 3, None)
        # The global search uses an even sample of the points, which has nearly the same optimum.
        self.sample = np.unique(np.linspace(0, len(order) - 1, _SEARCH_POINTS).round().astype(int))
        self.dark, self.weights = dark, np.ones(len(order))
        if dark:
            self._find_dark_scales()
        else:
            self._find_scales()
        derived = self._derive_bounds(diodes)
        self.bounds = derived.copy()
        for name, pair in bounds.items():
            self.bounds[self._find_rows(name)] = _check_pair(name, pair)
        if dark:
            self.bounds[0] = 0
        # Zero has no logarithm, so replace it with a value far below the derived bound.
        floor = (
            np.minimum(derived[:, 0], np.where(self.bounds[:, 1] > 0, self.bounds[:, 1], 1)) * 1e-3
        )
        self.lower, self.upper = np.log(np.where(self.bounds > 0, self.bounds, floor[:, None])).T
        overlap = np.log(derived).clip(self.lower[:, None], self.upper[:, None])
        whole = np.column_stack([self.lower, self.upper])
        self.search_bounds = np.where(overlap[:, :1] < overlap[:, 1:], overlap, whole)
        self.search_bounds[self.saturation] = _FAINTEST_DIODE, 1.5
        self.search_bounds[self.ideality] = whole[self.ideality]

    def _find_scales(self) -> None:
        """Estimate a lit curve's Isc and Voc, and the plausible ranges of the parameters."""
        voltage, current = self.voltage, self.current
        generating = (voltage > 0) & (current > 0)
        quarter = max(1, len(current) // 4)
        start = float(np.interp(0, voltage, current))
        if current[:quarter].mean() <= current[-quarter:].mean() or start <= 0 or voltage[-1] <= 0:
            raise ValueError(
                "curve must be that of a lit device, with the current positive when it generates "
                "and falling as the voltage rises; negate a current in the other sign convention, "
                "or for a dark curve set dark=True"
            )
        if (
            few := generating.sum() < _MIN_GENERATING
            and voltage[generating].max(initial=0) < voltage[-1] / 2
        ):
            self.short_circuit, resistance = start, float(np.ptp(voltage) / np.ptp(current))
            self.open_circuit = start * resistance
        else:
            self.short_circuit = float(np.quantile(current[generating], 0.9))
            self.open_circuit = float(voltage[generating].max())
            resistance = self.open_circuit / self.short_circuit
        self._series, self._shunts = 2 * resistance, (0.1 * resistance, 1e7 * resistance)
        self._light = self.short_circuit / 2, self.short_circuit * 3
        self.leaky = (
            few or (voltage * current).max() < _LEAKY * self.open_circuit * self.short_circuit
        )
        if self.leaky:  # its diode conducts only far beyond open circuit
            self.open_circuit = float(voltage[-1])
            self._series, self._shunts = 10 * resistance, (1e-3 * resistance, 1e7 * resistance)
            self._light = self.short_circuit / 2, 30 * self.short_circuit

    def _find_dark_scales(self) -> None:
        """Estimate a dark curve's scales. Its steepest point on a log scale replaces Voc."""
        voltage, size = self.voltage, np.abs(self.current)
        if voltage[-1] <= 0 or not size[-1]:
            raise ValueError("a dark curve must reach forward voltages, at which a current flows")
        if self.current[-1] > 0:  # the forward current's sign shows the convention
            self.current = -self.current
        faintest = np.sort(size.argsort()[:_FAINTEST_POINTS])
        offset = abs(np.interp(0, voltage, self.current)) if voltage[0] <= 0 else 0
        error = max(estimate_noise(voltage[faintest], self.current[faintest]), offset)
        floor = max(_ERRORS_IN_THE_FLOOR * error, 0.1 * np.sort(size)[1], 1e-30)
        self.weights = 1 / np.hypot(size, floor)
        logs, apart = -np.log(self.weights), max(1, len(size) // 20)
        spans = np.maximum(voltage[apart:] - voltage[:-apart], 1e-3 * voltage[-1])
        growth = (
            np.where(voltage[:-apart] > 0.3 * voltage[-1], logs[apart:] - logs[:-apart], 0) / spans
        )
        steepest = int(growth.argmax()) + apart if growth.max() > 0 else -1
        self.open_circuit, self.short_circuit = float(voltage[steepest]), 1 / self.weights[steepest]
        resistance = voltage[-1] / size.max()
        self._series, self._shunts = 2 * resistance, (0.1 * resistance, 1e3 * voltage[-1] / floor)
        self._light, self.leaky = (1e-200, 1e-200), True

    def _derive_bounds(self, diodes: int) -> Floats:
        current = self.short_circuit
        # Voc / (n * Ns * Vt) is 10 to 45 in real devices, whatever number of cells was given.
        exponent = self.open_circuit / self.string_voltage
        ideality = max(min(0.5, exponent / 50), exponent / 200), max(5.0, exponent / 4)
        saturation = current * np.exp(_FAINTEST_DIODE - exponent / ideality[0]), current
        return np.array(
            [
                self._light,
                *[saturation] * diodes,
                (5e-7 * self._series, self._series),
                self._shunts,
                *[ideality] * diodes,
            ]
        )

    def _find_rows(self, name: str) -> list[int]:
        """Return the parameters that a name covers. "ideality" covers every diode's."""
        known = dict.fromkeys([*self.names, "saturation_current", "ideality"])
        name = checks.one_of("a key of bounds", name, known)
        return [row for row, own in enumerate(self.names) if name in (own, own[:-2])]

    def from_search(self, rows: Floats) -> Floats:
        """Convert the global search's coordinates to the parameters' logarithms.

        The search sets each diode's current at open circuit in place of its saturation current,
        because that is almost independent of the ideality.
        """
        logs = rows.copy()
        slopes = np.exp(rows[:, self.ideality]) * self.string_voltage
        logs[:, self.saturation] += np.log(self.short_circuit) - self.open_circuit / slopes
        return logs.clip(self.lower, self.upper)

    def search_objective(self, rows: Floats) -> Floats:
        return root_mean_square(self.errors(np.exp(self.from_search(rows)), self.sample))

    def errors(self, parameters: Floats, points: Any = slice(None)) -> Floats:
        circuit = Circuit.from_rows(parameters, self.string_voltage)
        errors = circuit.errors(self.voltage[points], self.current[points], self.exact)
        return errors * self.weights[points] if self.dark else errors

    def jacobian(self, logs: Floats, points: Any) -> Floats:
        """Return the errors' derivatives by the log parameters, by implicit differentiation."""
        circuit = Circuit.from_rows(np.exp(logs)[None], self.string_voltage)
        voltage, current = self.voltage[points], self.current[points]
        if self.exact:
            junction = circuit.junction_voltage(voltage)
            current = circuit.output(junction)[0]
        else:
            junction = voltage + current * circuit.series
        diodes, conductance = circuit.diode_currents(junction), circuit.conductance(junction)
        columns = np.concatenate(
            [
                np.broadcast_to(circuit.photocurrent, junction.shape),
                (circuit.saturation - diodes)[:, 0],
                -conductance * current * circuit.series,
                junction / circuit.shunt,
                (diodes * junction / circuit.slope)[:, 0],
            ]
        )
        columns = columns * self.weights[points]
        slopes: Floats = columns / (1 + conductance * circuit.series) if self.exact else columns
        return slopes.T


def _check_pair(name: str, pair: Any) -> Floats:
    ends = checks.float_array(f"bounds[{name!r}]", pair)
    positive = name.startswith("ideality")
    if ends.shape != (2,) or not (0 <= ends[0] <= ends[1] < 1e30) or (positive and not ends[0]):
        raise ValueError(
            f"bounds[{name!r}] must be finite (low, high) with 0 {'<' if positive else '<='} low "
            f"<= high, got {pair!r}"
        )
    return ends
