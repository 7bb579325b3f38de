"""How often `diagnose` is right on studies of real models, by training their settings again."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.report import (
    MEASUREMENTS,
    OURS,
    digest_of,
    lead,
    parse_with_folders,
    parser,
    publish,
)
from benchmarks.tasks import real_studies
from benchmarks.tasks.real_studies import RECORDED
from optuna_spiders import Report, diagnose
from optuna_spiders._processes.jobs import run_jobs

_CLEAR_GAIN = 5  # times the noise


def judge(case: Any, study: Any, report: Report, retrain: Callable[[Any], Any]) -> dict[str, Any]:
    """Return what the checks need to know of one report. `retrain` gives a setting's losses."""
    first_params, best_params = case.list_first_and_best(study)
    first, luckiest = np.array(retrain(first_params)), np.array(retrain(best_params))
    chosen = luckiest if report.params == best_params else np.array(retrain(report.params))
    low, high = sorted(map(case.to_loss, report.interval))
    noise, gain = max(first.std(), chosen.std()), first.mean() - chosen.mean()
    own_range = np.ptp(np.quantile(chosen, [0.05, 0.95]))
    return {
        "covered": bool(low <= chosen.mean() <= high),
        "width": float((high - low) / own_range) if own_range else None,
        "claimed": bool(report.gain[0] > 0) if gain > _CLEAR_GAIN * noise else None,
        "unused": report.importances.get(case.unused, 1) < 0.1,
        "change": float(100 * np.log(chosen.mean() / luckiest.mean())),
    }


def _run(case: Any) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with threadpool_limits(1):
        study = case.run()
        return judge(case, study, diagnose(study), case.retrain)


def _share(cases: pd.Series) -> str:
    return f"{cases.dropna().mean():.0%} of {cases.count()}"


def summarize(cases: list[Any], results: list[dict[str, Any]]) -> pd.DataFrame:
    runs = pd.DataFrame(results).astype(float)
    kinds, prunes = np.array([c.kind for c in cases]), np.array([c.prunes for c in cases])
    groups = {kind: runs[kinds == kind] for kind in dict.fromkeys(kinds)}
    groups |= {"No pruner": runs[~prunes], "Pruned or raced": runs[prunes], "All": runs}
    rows = [
        {
            "Studies": name,
            "Covered": _share(group["covered"]),
            "Width": "" if name == RECORDED else f"{group['width'].median():.2f}",
            "Gain claimed": _share(group["claimed"]),
            "Unused under 0.1": _share(group["unused"]),
            "Lead over the best trial, %": lead(group["change"], 1),
        }
        for name, group in groups.items()
    ]
    return pd.DataFrame(rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--tuning", action="store_true", help="use the tuning tasks; only print")
    chosen = parse_with_folders(arguments, "yahpo", "curves")
    cases = real_studies.list_studies(chosen.tuning)
    folder = OURS / f"real_reports-{digest_of(['_diagnosis', '_search_cv'])}"
    paths = [folder / f"{'-'.join(map(str, case))}.json".replace(":", "_") for case in cases]
    results = run_jobs(_run, [(case,) for case in cases], chosen.jobs, paths, "Real studies")
    publish(MEASUREMENTS, "real reports", summarize(cases, results), write=not chosen.tuning)


if __name__ == "__main__":
    from benchmarks.real_reports import main as by_name  # so that the workers can import it

    by_name()
