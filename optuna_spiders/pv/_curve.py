"""A measured I-V curve."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.public import public
from optuna_spiders.problems._diode import RTC_CURRENT, RTC_VOLTAGE
from optuna_spiders.pv import _measured

MIN_POINTS = 6  # one more than the single diode has parameters
MAX_POINTS = 500_000


def check_temperature(given: object) -> float:
    return checks.real_number("temperature_c (in Celsius)", given, -270, 250)


def check_irradiance(given: object) -> float:
    return checks.real_number("irradiance", given, 1e-9)


@public
class IVCurve:
    """A measured curve: voltages in V, and currents in A that are positive when generating.

    `isc`, `voc`, `vmp`, `imp`, `pmp` and `fill_factor` are computed from the points, without a
    model. Each is NaN if the sweep does not reach it.

    Args:
        voltage: The voltages, in any order.
        current: The current at each voltage.
        notes: What `read_iv` assumed and dropped.
        label: The curve's name in its file.
        area_cm2: The cell's area, if known.
        temperature_c: The cell's temperature in degrees Celsius, if known. It is `fit`'s default.
        irradiance: The irradiance in W/m2, if known. It is `fit`'s default.

    Raises:
        ValueError: A number is not finite, the lengths differ, or there are fewer than 6 different
            voltages or more than 500,000 points.

    Examples:
        >>> from optuna_spiders import pv
        >>> curve = pv.IVCurve([0, 0.1, 0.2, 0.3, 0.4, 0.5], [1, 1, 1, 0.9, 0.6, 0], label="A7")
        >>> curve.isc, curve.voc
        (1.0, 0.5)
    """

    # What a curve has unless its file or its maker says more.
    label = ""
    area_cm2: float | None = None
    temperature_c: float | None = None
    irradiance: float | None = None
    _contradiction = ""  # a message, if the points contradict the figures that the file states
    _doubts: Mapping[str, str] = {}  # why the file's area, temperature or irradiance was not used
    _assumptions: Mapping[str, str] = {}  # a note for "voltage" or "current", if it had no unit

    def __init__(
        self,
        voltage: ArrayLike,
        current: ArrayLike,
        notes: Sequence[str] = (),
        *,
        label: str = "",
        area_cm2: float | None = None,
        temperature_c: float | None = None,
        irradiance: float | None = None,
    ) -> None:
        self.label = str(label)
        if area_cm2 is not None:
            self.area_cm2 = checks.real_number("area_cm2", area_cm2, 1e-12)
        if temperature_c is not None:
            self.temperature_c = check_temperature(temperature_c)
        if irradiance is not None:
            self.irradiance = check_irradiance(irradiance)
        self.voltage = checks.float_array("voltage", voltage)
        self.current = checks.float_array("current", current)
        self.notes = tuple(notes)
        if self.voltage.ndim != 1 or self.voltage.shape != self.current.shape:
            raise ValueError(
                "voltage and current must be one-dimensional and equally long, got shapes "
                f"{self.voltage.shape} and {self.current.shape}"
            )
        if len(self) > MAX_POINTS:
            raise ValueError(f"the curve has {len(self):,} points; the limit is {MAX_POINTS:,}")
        for name, values in (("voltage", self.voltage), ("current", self.current)):
            for index in np.flatnonzero(~(np.abs(values) < 1e30)):
                raise ValueError(f"{name}[{index}] is {values[index]}; expected a finite number")
        if (count := len(np.unique(self.voltage))) < MIN_POINTS:
            raise ValueError(
                f"too few points: the curve has {count} different voltages, and a fit needs at "
                f"least {MIN_POINTS}"
            )

    def __len__(self) -> int:
        return len(self.voltage)

    @property
    def isc(self) -> float:
        """The short-circuit current, in A."""
        return _measured.measure_isc(*_measured.average_repeats(self.voltage, self.current))

    @property
    def voc(self) -> float:
        """The open-circuit voltage, in V."""
        return _measured.measure_voc(*_measured.average_repeats(self.voltage, self.current))

    @property
    def pmp(self) -> float:
        """The highest measured power, in W."""
        return _measured.measure_pmp(*_measured.average_repeats(self.voltage, self.current))

    @property
    def vmp(self) -> float:
        """The voltage of the point with the highest power, in V."""
        return _measured.measure_vmp(*_measured.average_repeats(self.voltage, self.current))

    @property
    def imp(self) -> float:
        """The current of that point, in A."""
        return self.pmp / self.vmp

    @property
    def fill_factor(self) -> float:
        """pmp / (isc * voc)."""
        ideal = self.isc * self.voc
        return self.pmp / ideal if ideal > 0 else math.nan

    def __repr__(self) -> str:
        name = f" {self.label!r}" if self.label else ""
        span = f"{self.voltage.min():g} to {self.voltage.max():g} V"
        return f"<IVCurve{name} of {len(self)} points, {span}>"


def crop(curve: IVCurve, voltage_range: tuple[float, float] | None) -> IVCurve:
    """Return the part of the curve that lies within `voltage_range`."""
    if voltage_range is None:
        return curve
    inside = (curve.voltage >= voltage_range[0]) & (curve.voltage <= voltage_range[1])
    if (count := len(np.unique(curve.voltage[inside]))) < MIN_POINTS:
        raise ValueError(
            f"voltage_range must hold at least {MIN_POINTS} of the curve's voltages, which run "
            f"from {curve.voltage.min():g} to {curve.voltage.max():g} V; it holds {count}"
        )
    return IVCurve(curve.voltage[inside], curve.current[inside])


@public
def rtc_france() -> IVCurve:
    """Return the R.T.C. France cell at 33 C and 1000 W/m2, the field's standard test curve.

    It was measured by Easwarakhanthan, Bottin, Bouhouch and Boutrit, Int. J. Solar Energy 4 (1986).

    Examples:
        >>> from optuna_spiders import pv
        >>> len(pv.rtc_france())
        26
    """
    return IVCurve(RTC_VOLTAGE, RTC_CURRENT)
