"""How often `pv.fit` reaches the best known RMSE of the R.T.C. France cell, and how soon."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult, differential_evolution

from benchmarks.report import publish
from optuna_spiders import problems, pv

TABLE_12 = {
    "photocurrent": (0, 1),
    "saturation_current": (0, 1e-6),
    "resistance_series": (0, 0.5),
    "resistance_shunt": (0, 100),
    "ideality": (1, 2),
}
WIDER = TABLE_12 | {"saturation_current": (0, 1e-5)}
FITS = {
    "Single, derived bounds": ({}, 7.7300627e-4),
    "Single, residual RMSE": ({"objective": "residual"}, 9.8602188e-4),
    "Double, the SWO paper's bounds": ({"model": "double", "bounds": TABLE_12}, 7.4193705e-4),
    "Double, saturation up to 1e-5 A": ({"model": "double", "bounds": WIDER}, 7.3264801e-4),
    "Triple, the SWO paper's bounds": ({"model": "triple", "bounds": TABLE_12}, 7.3300463e-4),
}


def scipy_de(seed: int) -> float:
    """Vectorized, which is its fastest form, and stopped as soon as it arrives."""
    problem = problems.get("pv_single")

    def arrived(intermediate_result: OptimizeResult) -> bool:
        return intermediate_result.fun < problem.best_known * (1 + 1e-6)

    options = {"vectorized": True, "updating": "deferred", "tol": 0, "polish": False}
    return differential_evolution(
        lambda x: problem.fun(x.T), problem.bounds, seed=seed, callback=arrived, **options
    ).fun


def main() -> None:
    def ours(options: dict[str, object]) -> object:
        return lambda seed: pv.fit(pv.rtc_france(), temperature_c=33, seed=seed, **options).rmse

    fitters = {label: (ours(options), best) for label, (options, best) in FITS.items()}
    fitters["Single, by scipy's differential_evolution"] = scipy_de, 7.7300627e-4
    rows = []
    for label, (fit, best) in fitters.items():
        reached, seconds = 0, []
        for seed in range(25):
            started = time.perf_counter()
            reached += fit(seed) < best * (1 + 1e-6)
            seconds.append(time.perf_counter() - started)
        rows.append((label, f"{best:.7e}", f"{reached} of 25", np.median(seconds)))
    publish(
        "pv.md",
        "fits",
        pd.DataFrame(
            rows, columns=["Fit", "Best known RMSE, A", "Reached to six digits", "Median time, s"]
        ),
        ".2g",
    )


if __name__ == "__main__":
    main()
