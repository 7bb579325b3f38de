"""The result of a fit, and the figures that follow from it."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optuna_spiders._base import checks
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.public import public
from optuna_spiders.problems._diode import Circuit, parameter_units, thermal_voltage
from optuna_spiders.pv._curve import IVCurve, crop
from optuna_spiders.pv._files.sweeps import split_sweeps
from optuna_spiders.pv._landscape import Landscape
from optuna_spiders.pv._measured import looks_dark
from optuna_spiders.pv._physics import ONE_SUN, compute_efficiency, list_impossible_figures
from optuna_spiders.pv._plot import Drawing, draw_fit
from optuna_spiders.pv._trust import check_residuals, compute_standard_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_IDEALITIES = (0.6, 6.0)  # a single cell's ideality lies within this range
_UNKNOWN_KELVINS = 15.0  # how far a cell under a lamp or the sun usually is from 25 C


@public
@dataclass(frozen=True, repr=False)
class Fit:
    """The result of `fit`. Currents are in A, voltages in V, resistances in ohm and power in W.

    `isc`, `voc`, `vmp`, `imp`, `pmp` and `fill_factor` are the model's. `curve` has the measured
    ones.

    Attributes:
        params: The whole device's currents and resistances, and the ideality of one cell.
        bounds: Each parameter's bounds.
        on_bounds: The parameters that ended on a bound, which the curve therefore did not
            determine.
        rmse: The current's root mean square error, by the fit's `objective`. It is relative for a
            dark fit.
        rmse_before_polish: The RMSE after the global search alone.
        irradiance: In W/m2: as given, or as the file states, or 1000. NaN if the file is ambiguous.

    Examples:
        >>> from optuna_spiders import pv
        >>> fit = pv.fit(pv.rtc_france(), temperature_c=33, seed=0)
        >>> round(fit.voc, 3), round(fit.fill_factor, 2)
        (0.573, 0.71)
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
    dark: bool = False
    voltage_range: tuple[float, float] | None = None
    irradiance: float = ONE_SUN
    _assumed: tuple[str, ...] = ()  # why a figure in the file could not be used
    _is_temperature_assumed: bool = False
    _is_irradiance_assumed: bool = False

    @property
    def assumptions(self) -> tuple[str, ...]:
        """The units and conditions that nobody stated, and on which the results rest."""
        found = list(self.curve._assumptions.values())
        if self._is_temperature_assumed:
            found.append(
                f"With no temperature given, {self.temperature_c:g} C was assumed, which the "
                "ideality depends on; set temperature_c."
            )
        if self._is_irradiance_assumed and not math.isnan(self.efficiency):
            found.append(
                f"With no irradiance given, {self.irradiance:g} W/m2 was assumed for the "
                "efficiency; set irradiance."
            )
        return tuple(found)

    @property
    def efficiency(self) -> float:
        """The measured maximum power over the incident power, or NaN if either is unknown."""
        return math.nan if self.dark else compute_efficiency(self.curve, self.irradiance)

    @property
    def _landscape(self) -> Landscape:
        string_voltage = self.cells_in_series * thermal_voltage(self.temperature_c)
        curve, diodes = crop(self.curve, self.voltage_range), len(self._circuit.slope)
        return Landscape(curve, diodes, string_voltage, self.objective == "exact", {}, self.dark)

    def _compute_residuals(self) -> tuple[Floats, Floats, Floats]:
        """Return the fitted points' voltages, currents and residuals, sorted by voltage."""
        fitted = self._landscape
        residuals = (fitted.current - self.current(fitted.voltage)) * fitted.weights
        return fitted.voltage, fitted.current, residuals

    @cached_property
    def stderr(self) -> dict[str, float]:
        """Each parameter's standard error: 0 if it was fixed, and inf if it is unidentifiable."""
        values, landscape = np.array(list(self.params.values())), self._landscape
        free = np.array([low < high for low, high in self.bounds.values()])
        errors = np.zeros(len(values))
        with np.errstate(all="ignore"):
            jacobian = landscape.jacobian(np.log(np.maximum(values, 1e-300)), slice(None))[:, free]
            if not np.isfinite(jacobian).all():
                errors[free] = np.inf
            elif free.any():
                even = landscape.exact and not self.dark
                of_logs = compute_standard_errors(jacobian, landscape.errors(values[None])[0], even)
                errors[free] = np.where(np.isinf(of_logs), np.inf, values[free] * of_logs)
        if self._is_temperature_assumed:
            # The curve determines only the product of the ideality and the absolute temperature.
            warmer = thermal_voltage(self.temperature_c + _UNKNOWN_KELVINS)
            share = warmer / thermal_voltage(self.temperature_c) - 1
            is_ideality = free & [name.startswith("ideality") for name in self.params]
            errors = np.hypot(errors, share * values * is_ideality)
        return dict(zip(self.params, errors.tolist(), strict=True))

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The parameters that are within two standard errors of zero."""
        return tuple(name for name, value in self.params.items() if 2 * self.stderr[name] > value)

    @cached_property
    def _faults(self) -> list[str]:
        """The warnings that concern the whole fit."""
        voltage, current, residuals = self._compute_residuals()
        faults = [*filter(None, [self.curve._contradiction]), *self._assumed]
        if not self.dark and not looks_dark(self.curve.voltage, self.curve.current):
            faults += list_impossible_figures(self.curve, self.irradiance, self.cells_in_series)
        if not self.dark and len(split_sweeps(self.curve.voltage, self.curve.current)) > 1:
            faults.append(
                "The curve holds sweeps that disagree, from hysteresis or drift, and the fit runs "
                "between them. Fit each sweep by itself."
            )
        else:
            faults += check_residuals(voltage, current, residuals, self.dark, self.model)
        fitted = {name for name, (low, high) in self.bounds.items() if low < high}
        if fitted and fitted <= set(self.undetermined):
            faults.append(
                "The curve determines none of the parameters, so use none of their values."
            )
        if not self.dark and looks_dark(self.curve.voltage, self.curve.current):
            faults.insert(0, "The curve looks dark or shorted; for a dark one, set dark=True.")
        if (
            self.dark
            and not looks_dark(self.curve.voltage, self.curve.current)
            and self.curve.pmp > 0
            and self.curve.voc > 0
        ):
            faults.insert(0, "The curve looks lit, but dark=True gives it no photocurrent.")
        determined = [
            n for n in self.params if n.startswith("ideality") and n not in self.undetermined
        ]
        if (
            determined
            and not _IDEALITIES[0]
            < (least := min(map(self.params.__getitem__, determined)))
            < _IDEALITIES[1]
        ):
            faults.append(
                f"An ideality of {least:.3g} is not that of one cell: is the number of cells in "
                "series right? At 1.3, cells_in_series would be about "
                f"{max(1, round(least * self.cells_in_series / 1.3))}."
            )
        return faults

    @property
    def notes(self) -> tuple[str, ...]:
        """All warnings, about the whole fit and about single parameters."""
        flags = {"Not determined by the curve": self.undetermined, "On a bound": self.on_bounds}
        return (
            *self._faults,
            *(f"{k}: {', '.join(names)}." for k, names in flags.items() if names),
        )

    def _format_temperature(self, unit: str) -> str:
        return f"{self.temperature_c:g} {unit}" + " (assumed)" * self._is_temperature_assumed

    def _format_rmse(self, rmse: float, digits: str) -> str:
        return f"{100 * rmse:{digits}}%" if self.dark else f"{rmse:{digits}} A"

    @cached_property
    def _circuit(self) -> Circuit:
        string_voltage = self.cells_in_series * thermal_voltage(self.temperature_c)
        return Circuit.from_rows(np.array([list(self.params.values())]), string_voltage)

    @property
    def _units(self) -> list[str]:
        return parameter_units(len(self._circuit.slope))

    @property
    def cell_params(self) -> dict[str, float]:
        """The parameters of one cell, assuming that all cells are identical."""
        strings = self.cells_in_parallel
        factors = {"A": 1 / strings, "ohm": strings / self.cells_in_series, "": 1}
        pairs = zip(self.params.items(), self._units, strict=True)
        return {name: value * factors[unit] for (name, value), unit in pairs}

    def current(self, voltage: ArrayLike) -> Any:
        """Solve the model for the current.

        Args:
            voltage: One voltage or an array of them, in V.

        Returns:
            The current in A, with the same shape.
        """
        voltages = checks.float_array("voltage", voltage)
        return self._circuit.current(voltages.ravel()).reshape(voltages.shape)[()]

    @property
    def isc(self) -> float:
        """The short-circuit current."""
        return float(self.current(0.0))

    @cached_property
    def voc(self) -> float:
        """The open-circuit voltage."""
        from scipy.optimize import brentq

        beyond = float(np.abs(self.curve.voltage).max())
        while self.current(beyond) > 0:
            beyond *= 2
        return (
            float(brentq(self.current, 0, beyond, xtol=1e-15 * beyond))
            if self.isc > 0 and not self.dark
            else 0.0
        )

    @cached_property
    def vmp(self) -> float:
        """The voltage at the maximum power point."""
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
        """The current at the maximum power point."""
        return float(self.current(self.vmp))

    @property
    def pmp(self) -> float:
        """The maximum power."""
        return self.vmp * self.imp

    @property
    def fill_factor(self) -> float:
        """pmp / (isc * voc)."""
        return self.pmp / (self.isc * self.voc) if self.voc else 0.0

    def to_pvlib(self) -> dict[str, float]:
        """Return the parameters as arguments for `pvlib.pvsystem.i_from_v` and `singlediode`.

        Raises:
            ValueError: The model has more than one diode.
        """
        if self.model != "single":
            raise ValueError(
                f"pvlib takes only model='single', and this fit is a {self.model} diode"
            )
        shared = {name: value for name, value in self.params.items() if name != "ideality"}
        return {**shared, "nNsVth": self._circuit.slope.item()}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the curve, the fit and the residuals.

        Args:
            path: If given, the figure is saved to this file.

        Returns:
            A matplotlib figure.
        """
        name, rmse = f"{self.model} diode", self._format_rmse(self.rmse, ".3g")
        temperature = self._format_temperature("\u00b0C")
        remarks = f"{temperature}, {self.objective} RMSE {rmse}"
        if self.dark:
            remarks = f"dark, {remarks}"
        if self._faults:
            remarks += f"; {len(self._faults)} warning(s)"
        drawn = self.curve, self.dark, self.current, self._compute_residuals()
        return draw_fit(Drawing(*drawn, name, remarks, self.efficiency), path)

    def __repr__(self) -> str:
        kind = f"{'dark ' * self.dark}{self.model} diode"
        return f"<Fit of a {kind} to {self.curve!r}, RMSE {self._format_rmse(self.rmse, '.4g')}>"

    def __str__(self) -> str:
        points = len(crop(self.curve, self.voltage_range))
        digits = ".4g" if self.dark else ".7e"
        lines = [
            f"{self.model.capitalize()} diode fit to {points} {'dark ' * self.dark}points at "
            f"{self._format_temperature('C')}, {self.cells_in_series} cell(s) in series",
            f"  RMSE ({self.objective}): {self._format_rmse(self.rmse, digits)}; "
            f"{self._format_rmse(self.rmse_before_polish, digits)} before the polish",
        ]
        for (name, value), unit in zip(self.params.items(), self._units, strict=True):
            remark = " (not determined)" if name in self.undetermined else ""
            remark = " (on a bound)" if name in self.on_bounds else remark
            error = f" +- {self.stderr[name]:.2g}" if self.stderr[name] else ""
            lines.append(f"  {name:<22}{value:.7g}{error} {unit}".rstrip() + remark)
        lit: dict[str, IVCurve | Fit] = (
            {} if self.dark else {"Measured:": self.curve, "Model:": self}
        )
        for name, of in lit.items():
            lines.append(
                f"  {name:<10}Isc {of.isc:.6g} A, Voc {of.voc:.6g} V, "
                f"maximum power {of.pmp:.6g} W, fill factor {of.fill_factor:.4f}"
            )
        if not self.dark:
            lines.append(f"  The model's maximum is at {self.vmp:.6g} V and {self.imp:.6g} A")
        if not math.isnan(self.efficiency):
            lines.append(f"  Efficiency {100 * self.efficiency:.4g}% at {self.irradiance:g} W/m2")
        lines += [f"  {assumption}" for assumption in self.assumptions]
        return "\n".join([*lines, *(f"  Warning: {fault}" for fault in self._faults)])
