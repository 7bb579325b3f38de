"""The diode models of a solar cell, for the built-in problems and for fitting users' curves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from optuna_spiders._base.arrays import Floats

_BOLTZMANN_PER_CHARGE = 1.380649e-23 / 1.602176634e-19  # V/K, exact in the SI
_MAX_LOG_CURRENT = 300.0  # its square is still a finite number
_MIN_SHUNT = 1e-30  # ohm; published bounds start at zero

# The R.T.C. France cell at 33 C and 1000 W/m2, in V and A, as published by Easwarakhanthan,
# Bottin, Bouhouch and Boutrit, Int. J. Solar Energy 4 (1986).
# fmt: off
RTC_VOLTAGE = np.array([
    -0.2057, -0.1291, -0.0588, 0.0057, 0.0646, 0.1185, 0.1678, 0.2132, 0.2545,
    0.2924, 0.3269, 0.3585, 0.3873, 0.4137, 0.4373, 0.4590, 0.4784, 0.4960,
    0.5119, 0.5265, 0.5398, 0.5521, 0.5633, 0.5736, 0.5833, 0.5900,
])
RTC_CURRENT = np.array([
    0.7640, 0.7620, 0.7605, 0.7605, 0.7600, 0.7590, 0.7570, 0.7570, 0.7555,
    0.7540, 0.7505, 0.7465, 0.7385, 0.7280, 0.7065, 0.6755, 0.6320, 0.5730,
    0.4990, 0.4130, 0.3165, 0.2120, 0.1035, -0.0100, -0.1230, -0.2100,
])
# fmt: on


def parameter_names(diodes: int) -> list[str]:
    suffixes = [f"_{i + 1}" for i in range(diodes)] if diodes > 1 else [""]
    return [
        "photocurrent",
        *(f"saturation_current{suffix}" for suffix in suffixes),
        *("resistance_series", "resistance_shunt"),
        *(f"ideality{suffix}" for suffix in suffixes),
    ]


def parameter_units(diodes: int) -> list[str]:
    return ["A"] * (1 + diodes) + ["ohm"] * 2 + [""] * diodes


def thermal_voltage(temperature_c: float) -> float:
    return _BOLTZMANN_PER_CHARGE * (temperature_c + 273.15)


class Circuit(NamedTuple):
    """n equivalent circuits, with k diodes each.

    `photocurrent`, `series` and `shunt` have shape (n, 1). `saturation` and `slope` have shape (k,
    n, 1). u = V + I Rs is the junction voltage.
    """

    photocurrent: Floats
    series: Floats
    shunt: Floats
    saturation: Floats
    slope: Floats  # ideality * cells in series * thermal voltage

    @classmethod
    def from_rows(cls, rows: Floats, string_voltage: float) -> Circuit:
        """Build circuits from rows of Iph, k saturation currents, Rs, Rsh and k idealities."""
        columns, k = rows.T[:, :, None], (rows.shape[1] - 3) // 2
        shunt = np.maximum(columns[k + 2], _MIN_SHUNT)
        return cls(
            columns[0], columns[k + 1], shunt, columns[1 : k + 1], columns[k + 3 :] * string_voltage
        )

    def diode_currents(self, junction: Floats) -> Floats:
        """Return each diode's I0 exp(u / slope) at the junction voltage u."""
        with np.errstate(divide="ignore"):
            exponent = np.log(self.saturation) + junction / self.slope
        return np.exp(np.minimum(exponent, _MAX_LOG_CURRENT))

    def output(self, junction: Floats) -> Floats:
        """Return the terminal current at the junction voltage u, by the diode equation."""
        diodes = (self.diode_currents(junction) - self.saturation).sum(axis=0)
        current: Floats = self.photocurrent - diodes - junction / self.shunt
        return current

    def conductance(self, junction: Floats) -> Floats:
        """Return -d output / du."""
        diodes: Floats = (self.diode_currents(junction) / self.slope).sum(axis=0)
        return diodes + 1 / self.shunt

    def junction_voltage(self, voltage: Floats) -> Floats:
        """Solve u = V + Rs output(u) for u. It works in logarithms, so nothing overflows."""
        divider = 1 + self.series / self.shunt
        source = self.photocurrent + self.saturation.sum(axis=0)
        open_diodes, resistance = (voltage + self.series * source) / divider, self.series / divider
        with np.errstate(divide="ignore"):
            log_scale = np.log(resistance) + np.log(self.saturation / self.slope)
        # This is the exact solution for each diode alone. With several diodes, the smallest of
        # these lies just above the root, and Newton's method converges from there without
        # overshooting.
        alone = open_diodes - self.slope * wrightomega(log_scale + open_diodes / self.slope)
        junction: Floats = alone.min(axis=0)
        for _ in range(50 if len(self.slope) > 1 else 0):
            drops = resistance * self.diode_currents(junction)
            step = (junction - open_diodes + drops.sum(axis=0)) / (
                1 + (drops / self.slope).sum(axis=0)
            )
            junction = junction - step
            # Convergence is quadratic, so the next step would be about 1e-16.
            if not (np.abs(step) > 1e-8 * self.slope.min(axis=0)).any():
                break
        return junction

    def current(self, voltage: Floats) -> Floats:
        # Both output(u) and (u - V) / Rs equal the current. In this weighted mean, an error in u
        # cancels.
        junction = self.junction_voltage(voltage)
        conductance = self.conductance(junction)
        weighted = self.output(junction) + conductance * (junction - voltage)
        return weighted / (1 + conductance * self.series)

    def errors(self, voltage: Floats, measured: Floats, exact: bool) -> Floats:
        """Return the model's current minus the measured one.

        Unless `exact`, u is computed from the measured current, which is the "residual" objective.
        """
        model = self.current(voltage) if exact else self.output(voltage + measured * self.series)
        return model - measured


def root_mean_square(errors: Floats) -> Floats:
    rmse: Floats = np.sqrt(np.mean(errors**2, axis=-1))
    return rmse
