"""A fitted model, and what follows from it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.public import public
from optuna_spiders._support.plotting import pyplot
from optuna_spiders.problems._diode import Circuit, parameter_units, thermal_voltage
from optuna_spiders.pv._curve import IVCurve


@public
@dataclass(frozen=True)
class Fit:
    """The result of `fit`. Currents are in A, voltages in V, resistances in ohm, power in W.

    Attributes:
        params: The currents and resistances of the whole device, and the ideality of one cell.
        bounds: What each parameter was held to.
        on_bounds: The parameters that ended on a bound, and so are not settled by the curve.
        rmse: Of the current, by the fit's `objective`.
        rmse_before_polish: What the global search alone reached.
    """

    curve: IVCurve
    model: str
    objective: str
    temperature_c: float
    cells_in_series: int
    cells_in_parallel: int
    params: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    on_bounds: tuple[str, ...]
    rmse: float
    rmse_before_polish: float

    @cached_property
    def _circuit(self) -> Circuit:
        string_voltage = self.cells_in_series * thermal_voltage(self.temperature_c)
        return Circuit.from_rows(np.array([list(self.params.values())]), string_voltage)

    @property
    def _units(self) -> list[str]:
        return parameter_units(len(self._circuit.slope))

    @property
    def cell_params(self) -> dict[str, float]:
        """The parameters of one cell, taking all cells to be alike."""
        strings = self.cells_in_parallel
        factors = {"A": 1 / strings, "ohm": strings / self.cells_in_series, "": 1}
        pairs = zip(self.params.items(), self._units, strict=True)
        return {name: value * factors[unit] for (name, value), unit in pairs}

    def current(self, voltage: ArrayLike) -> Any:
        """The model's exact current, in the shape of `voltage`."""
        voltages = checks.float_array("voltage", voltage)
        return self._circuit.current(voltages.ravel()).reshape(voltages.shape)[()]

    @property
    def isc(self) -> float:
        return float(self.current(0.0))

    @cached_property
    def voc(self) -> float:
        from scipy.optimize import brentq

        beyond = float(np.abs(self.curve.voltage).max())
        while self.current(beyond) > 0:
            beyond *= 2
        return float(brentq(self.current, 0, beyond, xtol=1e-15 * beyond)) if self.isc > 0 else 0.0

    @cached_property
    def vmp(self) -> float:
        """The voltage of the maximum power point."""
        from scipy.optimize import minimize_scalar

        found = minimize_scalar(
            lambda share: -share * self.current(share * self.voc),
            bounds=(0, 1),
            method="bounded",
            options={"xatol": 1e-12},
        )
        return float(found.x * self.voc)

    @property
    def imp(self) -> float:
        return float(self.current(self.vmp))

    @property
    def pmp(self) -> float:
        return self.vmp * self.imp

    @property
    def fill_factor(self) -> float:
        return self.pmp / (self.isc * self.voc) if self.voc else 0.0

    def to_pvlib(self) -> dict[str, float]:
        """The keyword arguments of `pvlib.pvsystem.i_from_v`, and of `singlediode`."""
        if self.model != "single":
            raise ValueError(
                f"pvlib takes only model='single', and this fit is a {self.model} diode"
            )
        shared = {name: value for name, value in self.params.items() if name != "ideality"}
        return {**shared, "nNsVth": self._circuit.slope.item()}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """A matplotlib figure of I-V, P-V and the residuals; saved too if `path` is given."""
        figure, (iv, pv, residuals) = pyplot().subplots(1, 3, figsize=(13, 4), layout="constrained")
        voltage, current = self.curve.voltage, self.curve.current
        fine = np.linspace(voltage.min(), voltage.max(), 400)
        for axes, weight in ((iv, np.ones_like), (pv, np.asarray)):
            axes.plot(voltage, weight(voltage) * current, ".", label="measured")
            axes.plot(fine, weight(fine) * self.current(fine), label=f"{self.model} diode")
        pv.plot(self.vmp, self.pmp, "k*", label=f"maximum, {self.pmp:.4g} W")
        residuals.plot(voltage, current - self.current(voltage), ".")
        for axes, title, label in (
            (iv, "I-V", "Current (A)"),
            (pv, "P-V", "Power (W)"),
            (
                residuals,
                f"Residuals, {self.objective} RMSE {self.rmse:.4g} A",
                "Measured - model (A)",
            ),
        ):
            axes.set(title=title, xlabel="Voltage (V)", ylabel=label)
            axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
        iv.legend()
        pv.legend()
        if path is not None:
            figure.savefig(path, dpi=120)
        return figure

    def __str__(self) -> str:
        lines = [
            f"{self.model.capitalize()} diode fit to {len(self.curve)} points at "
            f"{self.temperature_c:g} C, {self.cells_in_series} cell(s) in series",
            f"  RMSE ({self.objective}): {self.rmse:.7e} A; {self.rmse_before_polish:.7e} A "
            "before the polish",
        ]
        for (name, value), unit in zip(self.params.items(), self._units, strict=True):
            remark = " (on a bound)" if name in self.on_bounds else ""
            if not unit and value > 8 and self.model == "single":
                remark += " (too high for one cell: is the number of cells in series right?)"
            lines.append(f"  {name:<22}{value:.7g} {unit}".rstrip() + remark)
        lines += [
            f"  Isc {self.isc:.6g} A, Voc {self.voc:.6g} V, fill factor {self.fill_factor:.4f}",
            f"  Maximum power {self.pmp:.6g} W, at {self.vmp:.6g} V and {self.imp:.6g} A",
        ]
        return "\n".join(lines)
