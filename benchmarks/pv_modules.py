"""`pv.fit_datasheet` and `pv.fit_module` beside pvlib's fitters, judged by pvlib's own solver."""

from __future__ import annotations

import itertools
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from pvlib import pvsystem
from pvlib.ivtools import sdm

from benchmarks.report import MEASUREMENTS, get_folder, parse_with_folders, parser, publish
from optuna_spiders import pv
from optuna_spiders._processes.jobs import run_jobs
from optuna_spiders.pv._modules import coefficients

COLUMNS = {  # from the CEC table's names to the fitters'
    "V_mp_ref": "v_mp",
    "I_mp_ref": "i_mp",
    "V_oc_ref": "v_oc",
    "I_sc_ref": "i_sc",
    "alpha_sc": "alpha_sc",
    "beta_oc": "beta_voc",
    "N_s": "cells_in_series",
}
POINTS = ["i_sc", "v_oc", "i_mp", "v_mp"]
PARAMETERS = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s"]
TO_TUNE = 500  # the first modules in the shuffled table, which no report uses
CAMPAIGNS = (20, False), (100, False), (20, True)  # the curves, and whether sensors have errors
MEASURED_COUNTS, MEASURED_DRAWS = (20, 300), 5
Figures = dict[str, float]


def _fit_ours(alpha_sc: float, beta_voc: float, **sheet: float) -> Figures:
    return pv.fit_datasheet(alpha_sc=f"{alpha_sc} A/K", beta_voc=f"{beta_voc} V/K", **sheet).params


def _fit_batzelis(cells_in_series: int, **sheet: float) -> Figures:
    return sdm.fit_desoto_batzelis(**sheet)


FITTERS: dict[str, Callable[..., Figures]] = {
    "`pv.fit_datasheet`": _fit_ours,
    "`fit_desoto`": lambda **sheet: sdm.fit_desoto(**sheet)[0],
    "`fit_desoto`, Levenberg-Marquardt": lambda **sheet: sdm.fit_desoto(
        **sheet, root_kwargs={"method": "lm"}
    )[0],
    "`fit_desoto_batzelis`": _fit_batzelis,
}


def shuffle_modules() -> pd.DataFrame:
    return pvsystem.retrieve_sam("CECMod").T.infer_objects().sample(frac=1, random_state=0)


def solve(params: Figures, irradiance: object, temperature: object) -> pd.DataFrame:
    wanted = {name: params[name] for name in (*PARAMETERS, "EgRef", "dEgdT") if name in params}
    conditions = np.broadcast_arrays(irradiance, temperature)
    return pd.DataFrame(pvsystem.singlediode(*pvsystem.calcparams_desoto(*conditions, **wanted)))


def judge_datasheet(fitter: str, sheet: Figures) -> Figures:
    warnings.simplefilter("ignore")
    began = time.perf_counter()
    try:
        params = FITTERS[fitter](**sheet)
    except (RuntimeError, ValueError):
        return {"seconds": time.perf_counter() - began}
    seconds, found = time.perf_counter() - began, solve(params, 1000.0, [24.0, 25.0, 26.0])
    points = all(abs(found[name][1] / sheet[name] - 1) <= 0.005 for name in POINTS)
    points = points and all(params[name] >= 0 for name in PARAMETERS[1:])
    beta = abs((found["v_oc"][2] - found["v_oc"][0]) / 2 / sheet["beta_voc"] - 1) <= 0.05
    return {"seconds": seconds, "points": points, "beta": points and beta}


def compare_datasheets(modules: pd.DataFrame, n_jobs: int) -> pd.DataFrame:
    sheets, rows = modules[list(COLUMNS)].rename(columns=COLUMNS).to_dict("records"), []
    for fitter in FITTERS:
        runs = pd.DataFrame(
            run_jobs(partial(judge_datasheet, fitter), [(s,) for s in sheets], n_jobs)
        )
        shares = runs[["points", "beta"]].eq(True).sum().map(f"{{:,}} of {len(runs):,}".format)
        rows.append((fitter, *shares, 1e3 * runs["seconds"].mean()))
    columns = ["Fitter", "Within 0.5%", "And the Voc coefficient within 5%", "Milliseconds"]
    return pd.DataFrame(rows, columns=columns)


def simulate(
    module: Figures, count: int, sensors: bool, rng: np.random.Generator
) -> list[pv.IVCurve]:
    """Return curves with 0.2% noise. With `sensors`, their conditions are off by 1% and 1 K."""
    curves, params = [], {name: module[name] for name in PARAMETERS}
    for light, heat in rng.uniform((200, 15), (1100, 65), (count, 2)):
        circuit = pvsystem.calcparams_desoto(light, heat, **params)
        volts = np.linspace(0, pvsystem.v_from_i(0, *circuit), 100)
        amps = pvsystem.i_from_v(volts, *circuit)
        amps += rng.normal(0, 0.002 * amps[0], len(amps))
        light, heat = rng.normal((light, heat), (0.01 * light * sensors, sensors))
        curves.append(pv.IVCurve(volts, amps, irradiance=light, temperature_c=heat))
    return curves


def _fit_sandia(curves: list[pv.IVCurve], module: Figures) -> Figures:
    """It is also given the true temperature coefficients, which ours has to fit."""
    peaks = [(curve.voltage * curve.current).argmax() for curve in curves]
    columns = {
        "v": [curve.voltage for curve in curves],
        "i": [curve.current for curve in curves],
        "ee": [curve.irradiance for curve in curves],
        "tc": [curve.temperature_c for curve in curves],
        "i_sc": [curve.isc for curve in curves],
        "v_oc": [curve.voltage[-1] for curve in curves],
        "v_mp": [curve.voltage[peak] for curve, peak in zip(curves, peaks, strict=True)],
        "i_mp": [curve.current[peak] for curve, peak in zip(curves, peaks, strict=True)],
    }
    voc = solve({name: module[name] for name in PARAMETERS}, 1000.0, [24.0, 26.0])["v_oc"]
    specs = {
        "cells_in_series": module["N_s"],
        "alpha_sc": module["alpha_sc"],
        "beta_voc": (voc[1] - voc[0]) / 2,
    }
    found = sdm.fit_desoto_sandia({name: np.array(each) for name, each in columns.items()}, specs)
    return found | {"alpha_sc": module["alpha_sc"]}


def judge_curves(ours: bool, module: Figures, count: int, sensors: bool, seed: int) -> Figures:
    warnings.simplefilter("ignore")
    curves, began = (
        simulate(module, count, sensors, np.random.default_rng(seed)),
        time.perf_counter(),
    )
    try:
        fit = pv.fit_module(curves, module["N_s"]) if ours else None
        params = fit.params if fit else _fit_sandia(curves, module)
    except (RuntimeError, ValueError):
        return {"seconds": time.perf_counter() - began, "error": np.inf, "covered": np.nan}
    seconds, unseen = time.perf_counter() - began, np.meshgrid([100.0, 400, 1000], [0.0, 25, 75])
    found, true = (solve(each, *map(np.ravel, unseen))["p_mp"] for each in (params, module))
    errors = (found / true - 1).abs().fillna(np.inf)
    covered = (
        [abs(params[n] - module[n]) <= 2 * fit.stderr[n] for n in PARAMETERS] if fit else np.nan
    )
    return {"seconds": seconds, "error": errors.max(), "covered": np.mean(covered)}


def compare_curves(modules: pd.DataFrame, n_jobs: int) -> pd.DataFrame:
    rows = []
    for (count, sensors), ours in itertools.product(CAMPAIGNS, (True, False)):
        jobs = [
            (ours, m, count, sensors, seed) for seed, m in enumerate(modules.to_dict("records"))
        ]
        runs = pd.DataFrame(run_jobs(judge_curves, jobs, n_jobs))
        rows.append(
            {
                "Curves": f"{count}" + ", with sensor errors" * sensors,
                "Fitter": "`pv.fit_module`" if ours else "`fit_desoto_sandia`",
                "Median error": f"{runs['error'].median():.2%}",
                "Within 0.5%": f"{(runs['error'] <= 0.005).sum()} of {len(runs)}",
                "Covered": f"{runs['covered'].mean():.0%}" if ours else "",
                "Seconds": runs["seconds"].mean(),
            }
        )
    return pd.DataFrame(rows)


def read_measured() -> tuple[Figures, pd.DataFrame]:
    """Return the measured module's datasheet, and a row for each of its curves."""
    first, _, *lines = (get_folder("modules") / "PVsyst_demo.csv").read_text().splitlines()
    cells, alpha, beta = map(float, first.split(",")[:3])
    numbers = [np.array(line.rstrip(", ").split(","), float) for line in lines if line.strip()]
    names = ["i_sc", "i_mp", "v_mp", "v_oc", "poa", "tc", "ee"]
    curves = pd.DataFrame(numbers[::3], columns=names)
    curves["v"], curves["i"] = ([row[~np.isnan(row)] for row in numbers[k::3]] for k in (1, 2))
    return {"cells_in_series": int(cells), "alpha_sc": alpha, "beta_voc": beta}, curves


def judge_measured(ours: bool, count: int, seed: int) -> Figures:
    """Fit `count` random curves, and return the RMS error of the power of all the others."""
    warnings.simplefilter("ignore")
    specs, table = read_measured()
    seen = table.sample(count, random_state=seed)
    unseen, began = table.drop(seen.index), time.perf_counter()
    if ours:
        curves = [
            pv.IVCurve(c.v, c.i, irradiance=c.ee, temperature_c=c.tc) for c in seen.itertuples()
        ]
        params = pv.fit_module(curves, specs["cells_in_series"]).params
    else:
        columns = {name: seen[name].to_numpy() for name in seen}
        params = sdm.fit_desoto_sandia(columns, specs) | {"alpha_sc": specs["alpha_sc"]}
    seconds = time.perf_counter() - began
    power = solve(params, unseen["ee"].to_numpy(), unseen["tc"].to_numpy())["p_mp"].to_numpy()
    errors = power / (unseen["v_mp"] * unseen["i_mp"]).to_numpy() - 1
    return {"seconds": seconds, "error": 100 * np.sqrt(np.mean(errors**2))}


def compare_measured(n_jobs: int) -> pd.DataFrame:
    rows = []
    for count, ours in itertools.product(MEASURED_COUNTS, (True, False)):
        jobs = [(ours, count, seed) for seed in range(MEASURED_DRAWS)]
        runs = pd.DataFrame(run_jobs(judge_measured, jobs, n_jobs))
        errors = runs["error"]
        rows.append(
            {
                "Curves": count,
                "Fitter": "`pv.fit_module`" if ours else "`fit_desoto_sandia`",
                "Error, %": f"{errors.mean(skipna=False):.2f} \u00b1 {errors.sem():.2f}",
                "Seconds": runs["seconds"].mean(),
            }
        )
    return pd.DataFrame(rows)


def count_refusals(modules: pd.DataFrame) -> pd.DataFrame:
    """Count the bare coefficients that are refused: the right ones, and those in percent."""

    def is_refused(check: Callable[[float, float], float], value: float, figure: float) -> bool:
        try:
            check(value, figure)
        except ValueError:
            return True
        return False

    rows = []
    for name, check, values, figures in [
        ("`alpha_sc`", coefficients.check_alpha, modules["alpha_sc"], modules["I_sc_ref"]),
        ("`beta_voc`", coefficients.check_beta, modules["beta_oc"], modules["V_oc_ref"]),
    ]:
        both = values, 100 * values / figures
        counts = [sum(map(partial(is_refused, check), each, figures)) for each in both]
        rows.append((name, *(f"{count:,} of {len(modules):,}" for count in counts)))
    return pd.DataFrame(rows, columns=["Coefficient", "Refused if right", "Refused if in percent"])


def main() -> None:
    n_jobs, modules = (
        parse_with_folders(parser(__doc__), "modules").jobs,
        shuffle_modules()[TO_TUNE:],
    )
    publish(MEASUREMENTS, "bare coefficients", count_refusals(shuffle_modules()))
    publish(MEASUREMENTS, "measured module", compare_measured(n_jobs))
    publish(MEASUREMENTS, "datasheets", compare_datasheets(modules[:2000], n_jobs))
    publish(MEASUREMENTS, "module curves", compare_curves(modules[:30], n_jobs))


if __name__ == "__main__":
    from benchmarks.pv_modules import main as by_name  # so that the workers can import the jobs

    by_name()
