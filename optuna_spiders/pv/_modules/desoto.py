"""The module model of De Soto, Klein and Beckman (2006, doi:10.1016/j.solener.2005.06.010)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders.problems._diode import Circuit, thermal_voltage
from optuna_spiders.pv._physics import ONE_SUN

# The parameters, by their names in pvlib's `calcparams_desoto`, and their units.
UNITS = {
    "I_L_ref": "A",
    "I_o_ref": "A",
    "R_s": "ohm",
    "R_sh_ref": "ohm",
    "a_ref": "V",
    "alpha_sc": "A/K",
    "EgRef": "eV",
    "dEgdT": "1/K",
}
REFERENCE_C = 25.0
COLDEST_C, HOTTEST_C = -100, 150  # a module outside these was probably given in another unit
BAND_GAP, BAND_GAP_SLOPE = 1.121, -0.0002677  # of silicon, as De Soto gives them
BAND_GAPS = (0.3, 4.0)  # eV, which is wider than any solar absorber's
# The least shunt conductance, in units of Isc / Voc. It keeps R_sh_ref finite.
LEAST_CONDUCTANCE = 1e-5
# Voc / a_ref is about 25 for silicon. These limits leave room for every other technology.
VOC_OVER_A = (5.0, 150.0)
# Bisection brings the maximum power point within a_ref / 10, and Newton's method does the rest.
_BISECTIONS, _NEWTON_STEPS = 10, 4


def translate(rows: Floats, irradiance: Floats | float, temperature_c: Any) -> Circuit:
    """Return the circuits of n rows of parameters, as in `UNITS`, at one or at m conditions."""
    light, saturation, series, shunt, a, alpha, gap, gap_slope = rows.T[:, :, None]
    suns, warming = irradiance / ONE_SUN, temperature_c - REFERENCE_C
    thermal, reference = thermal_voltage(temperature_c), thermal_voltage(REFERENCE_C)
    exponent = gap / reference - gap * (1 + gap_slope * warming) / thermal
    return Circuit(
        photocurrent=suns * (light + alpha * warming),
        series=series,
        shunt=shunt / suns,
        saturation=(saturation * (thermal / reference) ** 3 * np.exp(exponent))[None],
        slope=(a * thermal / reference)[None],
    )


def solve_voc(circuit: Circuit) -> Floats:
    """Return the open-circuit voltage of single-diode circuits."""
    # The voltage without a shunt lies above the root, so Newton's method cannot overshoot.
    voltage: Floats = circuit.slope[0] * np.log1p(circuit.photocurrent / circuit.saturation[0])
    for _ in range(50):
        step = circuit.output(voltage) / circuit.conductance(voltage)
        voltage = voltage + step
        if not (np.abs(step) > 1e-9 * circuit.slope[0]).any():
            break
    return voltage


def solve_key_points(circuit: Circuit) -> dict[str, Floats]:
    """Return Isc, Voc and the maximum power point of single-diode circuits, by pvlib's names."""
    voc = solve_voc(circuit)
    junction = voc / 2
    for step in range(_BISECTIONS + _NEWTON_STEPS):
        current, conductance = circuit.output(junction), circuit.conductance(junction)
        # `rise` is dP/du for the power P = (u - I Rs) I at the junction voltage u.
        lever = 2 * current * circuit.series - junction
        rise = current + conductance * lever
        if step < _BISECTIONS:
            junction = junction + np.sign(rise) * voc / 2 ** (step + 2)
        else:
            bend = (conductance - 1 / circuit.shunt) / circuit.slope[0] * lever
            junction = junction - rise / (
                bend - 2 * conductance * (1 + conductance * circuit.series)
            )
    current = circuit.output(junction)
    voltage = junction - current * circuit.series
    isc = circuit.current(np.zeros_like(voc))
    return {"i_sc": isc, "v_oc": voc, "i_mp": current, "v_mp": voltage, "p_mp": current * voltage}


def _align(temperature: Any, irradiance: Any) -> Any:
    """Return the temperatures in the order of the irradiances, if both are pandas Series."""
    if not (hasattr(temperature, "reindex") and hasattr(irradiance, "reindex")):
        return temperature
    own, wanted = temperature.index, irradiance.index
    if own.equals(wanted):
        return temperature
    if not (own.is_unique and wanted.isin(own).all() and own.isin(wanted).all()):
        raise ValueError(
            "irradiance and temperature_c are paired by their index, so they must have the same "
            "labels, each once. To pair them by position, pass .to_numpy()"
        )
    return temperature.reindex(wanted)


@dataclass(frozen=True, repr=False)
class ModuleModel:
    """What the results of `fit_datasheet` and `fit_module` share."""

    params: dict[str, float]
    cells_in_series: int
    notes: tuple[str, ...]

    @property
    def ideality(self) -> float:
        """The ideality of one cell."""
        return self.params["a_ref"] / (self.cells_in_series * thermal_voltage(REFERENCE_C))

    @property
    def _row(self) -> Floats:
        return np.array([[self.params[name] for name in UNITS]])

    def predict(self, irradiance: ArrayLike, temperature_c: ArrayLike) -> dict[str, Any]:
        """Return `i_sc`, `v_oc`, `i_mp`, `v_mp` and `p_mp` at these conditions, in A, V and W.

        Args:
            irradiance: In W/m2, as a number or an array. In the dark, every figure is zero.
            temperature_c: The cells' temperature in degrees Celsius, as a number or an array. Two
                pandas Series are paired by their index, in the order of `irradiance`.

        Raises:
            ValueError: An irradiance is negative, a temperature is outside -100 to 150 C, or two
                Series have different labels. Or the model was fitted to curves that do not show
                what happens at such a temperature.
        """
        temperature_c = _align(temperature_c, irradiance)
        light, heat = np.broadcast_arrays(
            checks.float_array("irradiance", irradiance),
            checks.float_array("temperature_c", temperature_c),
        )
        for wrong in light[light < 0]:
            raise ValueError(f"irradiance must be at least 0, got {wrong:g}")
        for wrong in heat[(heat < COLDEST_C) | (heat > HOTTEST_C)]:
            raise ValueError(
                f"temperature_c (in Celsius) must be from {COLDEST_C} to {HOTTEST_C}, got {wrong:g}"
            )
        dark = light == 0
        self._check_known(heat[~dark])
        circuit = translate(self._row, np.where(dark, ONE_SUN, light).ravel(), heat.ravel())
        return {
            name: np.where(dark, 0.0, values.reshape(dark.shape))[()]
            for name, values in solve_key_points(circuit).items()
        }

    def _check_known(self, temperatures: Floats) -> None:
        """Refuse temperatures of which the model knows nothing. A datasheet covers all."""

    def _format_report(self, title: str, remarks: dict[str, str], details: list[str]) -> str:
        """Return a report, with a remark after each parameter that has one."""
        lines = [
            f"{name:<10}{self.params[name]:.7g} {unit}{remarks.get(name, '')}"
            for name, unit in UNITS.items()
        ]
        lines.append(f"Ideality {self.ideality:.3g}, with {self.cells_in_series} cell(s) in series")
        return "\n  ".join([title, *lines, *details, *(f"Warning: {n}" for n in self.notes)])
