"""Fitting: a global search by one of our algorithms, then a least-squares polish."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_spiders._base import checks
from optuna_spiders._base.blas import single_thread
from optuna_spiders._base.public import public
from optuna_spiders._engine.minimize import check_method, minimize
from optuna_spiders.problems._diode import root_mean_square, thermal_voltage
from optuna_spiders.pv._curve import IVCurve
from optuna_spiders.pv._landscape import Landscape
from optuna_spiders.pv._polish import polish as polished
from optuna_spiders.pv._result import Fit

MODELS = {"single": 1, "double": 2, "triple": 3}
_EVALS_WITH_POLISH = {1: 600, 2: 4000, 3: 6000}  # the search need only find the right basin
_EVALS_ALONE = 50_000


@public
def fit(
    curve: IVCurve,
    model: str = "single",
    *,
    temperature_c: float = 25.0,
    cells_in_series: int = 1,
    cells_in_parallel: int = 1,
    objective: str = "exact",
    bounds: Mapping[str, tuple[float, float]] | None = None,
    method: str = "swo",
    max_evals: int | None = None,
    polish: bool = True,
    seed: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Fit:
    """Fit a diode model to a lit device's curve.

    Args:
        curve: From `read_iv` or `IVCurve`.
        model: "single", "double" or "triple" diode.
        temperature_c: The cells' temperature, in degrees Celsius.
        cells_in_series: The cells in each string.
        cells_in_parallel: The number of strings. It affects only `Fit.cell_params`.
        objective: "exact" solves the diode equation for the current. "residual" puts the measured
            current into its right-hand side, as much of the literature does. The two RMSEs
            cannot be compared.
        bounds: (low, high) for any keys of `Fit.params`; the rest are derived from the curve.
            "saturation_current" and "ideality" cover every diode. low == high fixes a value.
        method: The algorithm that searches, as in `minimize`.
        max_evals: The search's budget.
        polish: Finish with least squares.
        seed: Makes the fit repeatable.
        progress: Show a progress bar.
        **options: For the algorithm, as in `minimize`.
    """
    if not isinstance(curve, IVCurve):
        raise TypeError(
            "curve must be an IVCurve, from read_iv(path) or IVCurve(voltage, current); "
            f"got {type(curve).__name__}"
        )
    model = checks.one_of("model", model, MODELS)
    temperature_c = checks.real_number("temperature_c (in Celsius)", temperature_c, -270, 250)
    cells_in_series = checks.whole_number("cells_in_series", cells_in_series, 1, 100_000)
    cells_in_parallel = checks.whole_number("cells_in_parallel", cells_in_parallel, 1, 100_000)
    objective = checks.one_of("objective", objective, ("exact", "residual"))
    check_method(method, options)
    if not isinstance(bounds, Mapping | None):
        raise TypeError(f"bounds must map parameters' names to (low, high), got {bounds!r}")
    diodes = MODELS[model]
    if (count := len(np.unique(curve.voltage))) <= 3 + 2 * diodes:
        raise ValueError(
            f"too few points: the {model} diode model needs at least {4 + 2 * diodes} different "
            f"voltages, and curve has {count}"
        )
    string_voltage = cells_in_series * thermal_voltage(temperature_c)
    landscape = Landscape(curve, diodes, string_voltage, objective == "exact", bounds or {})
    if max_evals is None:
        max_evals = _EVALS_WITH_POLISH[diodes] if checks.flag("polish", polish) else _EVALS_ALONE
    search = minimize(
        landscape.search_objective,
        landscape.search_bounds,
        method=method,
        max_evals=max_evals,
        seed=seed,
        vectorized=True,
        progress=progress,
        **{"surrogate": False, **options},
    )
    found = landscape.from_search(search.x[None])[0]
    with single_thread():
        logs = np.array([found, polished(landscape, found) if polish else found])
    values = np.exp(logs).clip(*landscape.bounds.T)
    rmse = root_mean_square(landscape.errors(values))
    best = int(rmse.argmin())
    at_edge = np.minimum(logs[best] - landscape.lower, landscape.upper - logs[best]) < 1e-4
    on_bound = at_edge & (landscape.lower < landscape.upper)
    return Fit(
        curve=curve,
        model=model,
        objective=objective,
        temperature_c=temperature_c,
        cells_in_series=cells_in_series,
        cells_in_parallel=cells_in_parallel,
        params=dict(zip(landscape.names, values[best].tolist(), strict=True)),
        bounds={
            n: (lo, hi)
            for n, (lo, hi) in zip(landscape.names, landscape.bounds.tolist(), strict=True)
        },
        on_bounds=tuple(name for name, on in zip(landscape.names, on_bound, strict=True) if on),
        rmse=float(rmse[best]),
        rmse_before_polish=float(rmse[0]),
    )
