"""A measured I-V curve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.public import public
from optuna_spiders.problems._diode import RTC_CURRENT, RTC_VOLTAGE

MIN_POINTS = 6  # one more than the single diode has parameters
MAX_POINTS = 500_000


@public
class IVCurve:
    """Voltages in V and currents in A, positive when the device generates.

    `notes` says what `read_iv` assumed and dropped.
    """

    def __init__(self, voltage: ArrayLike, current: ArrayLike, notes: Sequence[str] = ()) -> None:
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

    def __repr__(self) -> str:
        return (
            f"<IVCurve of {len(self)} points, {self.voltage.min():g} to {self.voltage.max():g} V>"
        )


@public
def rtc_france() -> IVCurve:
    """The R.T.C. France cell at 33 C and 1000 W/m2, the field's standard test curve.

    Measured by Easwarakhanthan, Bottin, Bouhouch and Boutrit, Int. J. Solar Energy 4 (1986).
    """
    return IVCurve(RTC_VOLTAGE, RTC_CURRENT)
