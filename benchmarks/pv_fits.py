"""How often `pv.fit` reaches the best known RMSE, how true its errors are, and a day's time."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from pvlib.pvsystem import i_from_v
from scipy.optimize import OptimizeResult, differential_evolution

from benchmarks.report import show
from optuna_spiders import problems, pv
from optuna_spiders.problems._diode import thermal_voltage

VOLTS = np.linspace(-0.1, 1.16, 100)
TRUTH = {
    "photocurrent": 3.6e-3,
    "saturation_current": 2e-15,
    "resistance_series": 25.0,
    "resistance_shunt": 2e4,
    "ideality": 1.55,
}
TABLE_12 = {
    "photocurrent": (0, 1),
    "saturation_current": (0, 1e-6),
    "resistance_series": (0, 0.5),
    "resistance_shunt": (0, 100),
    "ideality": (1, 2),
}
WIDER = TABLE_12 | {"saturation_current": (0, 1e-5)}
SEEDS = 10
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
        for seed in range(SEEDS):
            started = time.perf_counter()
            reached += fit(seed) < best * (1 + 1e-6)
            seconds.append(time.perf_counter() - started)
        rows.append((label, f"{best:.7e}", f"{reached} of {SEEDS}", np.median(seconds)))
    show(
        "fits",
        pd.DataFrame(
            rows, columns=["Fit", "Best known RMSE, A", "Reached to six digits", "Median time, s"]
        ),
        ".2g",
    )
    coverage()
    a_day()


def _simulated(count: int, dark: bool = False) -> list[pv.IVCurve]:
    """Noise of 0.1% of the photocurrent or, in the dark, 1% of each point's current."""
    *circuit, ideality = (TRUTH | ({"photocurrent": 0} if dark else {})).values()
    clean = i_from_v(VOLTS, *circuit, ideality * thermal_voltage(25))
    noise = np.random.default_rng(0).normal(size=(count, len(VOLTS)))
    return [pv.IVCurve(VOLTS, clean + each) for each in noise * (0.01 * clean if dark else 3.6e-6)]


def coverage() -> None:
    rows = []
    for dark in (False, True):
        table = pv.fit_all(_simulated(300, dark), dark=dark, seed=0, n_jobs=2)
        within = {
            n: ((table[n] - TRUTH[n]).abs() < 2 * table[f"{n}_stderr"]).mean()
            for n in list(TRUTH)[dark:]
        }
        rows.append({"Curves": "Dark" if dark else "Lit", **within})
    show("coverage", pd.DataFrame(rows), ".0%")


def a_day() -> None:
    rows = []
    for count, per_file in ((1000, 1000), (1000, 1)):
        currents = np.array([curve.current for curve in _simulated(count)])
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{first}.csv") for first in range(0, count, per_file)]
            header = ",".join(["V", *(f"I{n} (A)" for n in range(per_file))])
            for path, part in zip(paths, np.split(currents, len(paths)), strict=True):
                np.savetxt(path, np.c_[VOLTS, part.T], "%.7g", ",", header=header, comments="")
            started = time.perf_counter()
            table = pv.fit_all(paths, seed=0, n_jobs=2)
            rows.append(
                (count, len(paths), time.perf_counter() - started, (table["rmse"] < 5e-6).sum())
            )
    show(
        "day",
        pd.DataFrame(rows, columns=["Curves", "Files", "Seconds", "Fitted to their noise"]),
    )


if __name__ == "__main__":
    main()
