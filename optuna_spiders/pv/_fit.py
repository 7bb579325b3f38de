"""Fits a curve: a global search by one of our algorithms, and then a least-squares polish."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.blas import limit_blas_threads
from optuna_spiders._base.protocols import Option
from optuna_spiders._base.public import public
from optuna_spiders._engine.minimize import Method, check_method, minimize
from optuna_spiders.problems._diode import root_mean_square, thermal_voltage
from optuna_spiders.pv._curve import (
    IVCurve,
    check_irradiance,
    check_temperature,
    crop,
    rtc_france,
)
from optuna_spiders.pv._files.figures import AREA, IRRADIANCE, TEMPERATURE
from optuna_spiders.pv._landscape import Landscape
from optuna_spiders.pv._physics import ONE_SUN, check_assumed_volts
from optuna_spiders.pv._polish import polish as polished
from optuna_spiders.pv._result import Fit

Model = Literal["single", "double", "triple"]
Objective = Literal["exact", "residual"]
MODELS = {"single": 1, "double": 2, "triple": 3}
_EVALS_WITH_POLISH = {1: 600, 2: 4000, 3: 6000}  # the search need only find the right basin
_EVALS_ALONE = 50_000
ROOM_TEMPERATURE = 25.0


@public
def fit(
    curve: IVCurve,
    model: Model = "single",
    *,
    temperature_c: float | None = None,
    irradiance: float | None = None,
    cells_in_series: int = 1,
    cells_in_parallel: int = 1,
    objective: Objective = "exact",
    bounds: Mapping[str, tuple[float, float]] | None = None,
    method: Method = "swo",
    max_evals: int | None = None,
    polish: bool = True,
    seed: int | None = None,
    progress: bool = False,
    dark: bool = False,
    voltage_range: tuple[float | None, float | None] | None = None,
    **options: Option,
) -> Fit:
    """Fit a diode model to a curve. A warning says if the model does not describe the curve.

    Args:
        curve: A curve from `read_iv` or `IVCurve`.
        model: "single", "double" or "triple" diode.
        temperature_c: The cells' temperature in degrees Celsius. By default the curve's. If that
            has none, 25 is assumed, and the ideality's standard error allows for it.
        irradiance: In W/m2, for the efficiency. By default the curve's, or 1000.
        cells_in_series: The number of cells in each string.
        cells_in_parallel: The number of strings. It affects only `Fit.cell_params`.
        objective: "exact" solves the diode equation for the current. "residual" puts the measured
            current into its right-hand side, as much of the literature does. The RMSEs of the two
            cannot be compared.
        bounds: (low, high) for any keys of `Fit.params`. Other bounds are derived from the curve.
            "saturation_current" and "ideality" apply to every diode. low == high fixes a value.
        method: The algorithm of the global search, as in `minimize`.
        max_evals: The global search's budget.
        polish: Finish with least squares.
        seed: Makes the fit repeatable.
        progress: Show a progress bar.
        dark: Fit without a photocurrent, and use relative errors so that every decade counts.
        voltage_range: Fit only the points within (low, high), in V. Either end may be None.
        **options: Options for the algorithm, as in `minimize`.

    Returns:
        A `Fit`. Print it for a report.

    Raises:
        TypeError: `curve` is not an `IVCurve`, or an option is unknown.
        ValueError: An argument is out of range, the curve has too few points, or it is not that of
            a lit device although `dark` is False.

    Examples:
        >>> from optuna_spiders import pv
        >>> fit = pv.fit(pv.rtc_france(), temperature_c=33, seed=0)
        >>> round(fit.params["ideality"], 2), round(fit.rmse, 6)
        (1.48, 0.000773)
    """
    if not isinstance(curve, IVCurve):
        raise TypeError(
            "curve must be an IVCurve, from read_iv(path) or IVCurve(voltage, current); "
            f"got {type(curve).__name__}"
        )
    fitter = Fitter(
        model,
        temperature_c=temperature_c,
        irradiance=irradiance,
        cells_in_series=cells_in_series,
        cells_in_parallel=cells_in_parallel,
        objective=objective,
        bounds=bounds,
        method=method,
        max_evals=max_evals,
        polish=polish,
        seed=seed,
        voltage_range=voltage_range,
        **options,
    )
    found = fitter.fit(curve, checks.flag("dark", dark), progress)
    for fault in found._faults:
        warnings.warn(fault, stacklevel=2)
    return found


class Fitter:
    """Holds the checked arguments of `fit`, for fitting any number of curves."""

    def __init__(
        self,
        model: Model = "single",
        *,
        temperature_c: float | None = None,
        irradiance: float | None = None,
        cells_in_series: int = 1,
        cells_in_parallel: int = 1,
        objective: Objective = "exact",
        bounds: Mapping[str, tuple[float, float]] | None = None,
        method: Method = "swo",
        max_evals: int | None = None,
        polish: bool = True,
        seed: int | None = None,
        voltage_range: tuple[float | None, float | None] | None = None,
        **options: Any,
    ) -> None:
        self._settings: dict[str, Any] = {
            "model": checks.one_of("model", model, MODELS),
            "cells_in_series": checks.whole_number("cells_in_series", cells_in_series, 1, 100_000),
            "cells_in_parallel": checks.whole_number(
                "cells_in_parallel", cells_in_parallel, 1, 100_000
            ),
            "objective": checks.one_of("objective", objective, ("exact", "residual")),
            "voltage_range": _check_range(voltage_range),
        }
        self._temperature = None if temperature_c is None else check_temperature(temperature_c)
        self._irradiance = None if irradiance is None else check_irradiance(irradiance)
        if not isinstance(bounds, Mapping | None):
            raise TypeError(f"bounds must map parameters' names to (low, high), got {bounds!r}")
        self.diodes, self._bounds = MODELS[self._settings["model"]], bounds or {}
        self._polish = checks.flag("polish", polish)
        if max_evals is None:
            max_evals = _EVALS_WITH_POLISH[self.diodes] if polish else _EVALS_ALONE
        self._search = {
            "max_evals": max_evals,
            "seed": checks.seed_or_entropy(seed),
            "surrogate": False,
            **options,
        }
        check_method(method, options)([(0, 1)], **self._search)
        self._search["method"] = method
        self._build_landscape(rtc_france(), False, ROOM_TEMPERATURE)  # checks the bounds now

    def _build_landscape(self, curve: IVCurve, dark: bool, temperature_c: float) -> Landscape:
        settings = self._settings
        string_voltage = settings["cells_in_series"] * thermal_voltage(temperature_c)
        exact = settings["objective"] == "exact"
        return Landscape(curve, self.diodes, string_voltage, exact, self._bounds, dark)

    def resolve_conditions(self, curve: IVCurve, dark: bool) -> dict[str, Any]:
        """Return the temperature and irradiance: the user's, or the curve's, or the standard."""
        doubts, assumed = curve._doubts, []
        temperature = curve.temperature_c if self._temperature is None else self._temperature
        if temperature is None and TEMPERATURE in doubts:
            assumed.append(f"{doubts[TEMPERATURE]}, so 25 C was assumed; set temperature_c.")
        irradiance = (
            self._irradiance or curve.irradiance or (math.nan if IRRADIANCE in doubts else ONE_SUN)
        )
        if not dark and AREA in doubts and not curve.area_cm2:
            assumed.append(f"{doubts[AREA]}, so there is no efficiency; set area_cm2.")
        elif not dark and curve.area_cm2 and math.isnan(irradiance):
            assumed.append(f"{doubts[IRRADIANCE]}, so there is no efficiency; set irradiance.")
        is_light_assumed = not (self._irradiance or curve.irradiance or IRRADIANCE in doubts)
        return {
            "temperature_c": ROOM_TEMPERATURE if temperature is None else temperature,
            "irradiance": irradiance,
            "_assumed": tuple(assumed),
            "_is_temperature_assumed": temperature is None,
            "_is_irradiance_assumed": is_light_assumed,
        }

    def fit(self, curve: IVCurve, dark: bool, progress: bool = False) -> Fit:
        part = crop(curve, self._settings["voltage_range"])
        if (count := len(np.unique(part.voltage))) <= 3 + 2 * self.diodes:
            raise ValueError(
                f"too few points: the {self._settings['model']} diode model needs at least "
                f"{4 + 2 * self.diodes} different voltages, and curve has {count}"
            )
        check_assumed_volts(curve, self._settings["cells_in_series"])
        conditions = self.resolve_conditions(curve, dark)
        landscape = self._build_landscape(part, dark, conditions["temperature_c"])
        search = minimize(
            landscape.search_objective,
            landscape.search_bounds,
            vectorized=True,
            progress=progress,
            **self._search,
        )
        found = landscape.from_search(search.x[None])[0]
        with limit_blas_threads():
            logs = np.array([found, polished(landscape, found) if self._polish else found])
        values = np.exp(logs).clip(*landscape.bounds.T)
        rmse = root_mean_square(landscape.errors(values))
        best = int(rmse.argmin())
        at_edge = np.minimum(logs[best] - landscape.lower, landscape.upper - logs[best]) < 1e-4
        on_bound = at_edge & (landscape.lower < landscape.upper)
        return Fit(
            curve=curve,
            dark=dark,
            **self._settings,
            **conditions,
            params=dict(zip(landscape.names, values[best].tolist(), strict=True)),
            bounds={
                n: (lo, hi)
                for n, (lo, hi) in zip(landscape.names, landscape.bounds.tolist(), strict=True)
            },
            on_bounds=tuple(name for name, on in zip(landscape.names, on_bound, strict=True) if on),
            rmse=float(rmse[best]),
            rmse_before_polish=float(rmse[0]),
        )


def _check_range(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    ends = checks.float_array("voltage_range", given)  # None becomes NaN: no limit
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"voltage_range must be (low, high) in V with low < high, got {given!r}")
    low, high = np.where(np.isnan(ends), [-np.inf, np.inf], ends).tolist()
    return low, high
