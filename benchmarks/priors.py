"""What the priors earn, on real models and on tables that they were not learnt on."""

from __future__ import annotations

import time
import warnings
from typing import Any

import numpy as np
import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.methods import cache_of, open_sampler
from benchmarks.report import MEASUREMENTS, lead, parser, publish
from benchmarks.tasks import live, usual
from optuna_spiders import SWOSampler
from optuna_spiders._processes.jobs import run_jobs

MARKS = (10, 25, 50)
_SVM_SEEDS = 8
OURS, NO_PRIOR, WRONG, DEFAULTS = "SWO", "no_prior", "wrong belief", "TPE, defaults first"
# The tasks of each method. GPSampler is slow, and so is run on every fourth.
TASKS = {
    "TPE": usual.TO_REPORT,
    "Random": usual.TO_REPORT,
    DEFAULTS: usual.TO_REPORT,
    "GP": usual.TO_REPORT[::4],
    NO_PRIOR: usual.TO_REPORT,
    OURS: usual.TO_REPORT,
    WRONG: usual.TO_REPORT[::2],
}


def _believe_in_a_poor_trial(task: str, seed: int) -> SWOSampler:
    """Return a sampler that believes in every value of the worst of ten random trials."""
    trials = run_jobs(_run, [("Random", task, seed)], 1, [_path("Random", task, seed)])[0]
    return SWOSampler(seed=seed, prior=trials["params"][int(np.argmax(trials["losses"][:10]))])


def _run(method: str, task: str, seed: int, trials: int = MARKS[-1]) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    name, began = {DEFAULTS: "TPE", WRONG: OURS}.get(method, method), time.process_time()
    with threadpool_limits(1), open_sampler(name, seed, None) as sampler:
        study = optuna.create_study(
            sampler=_believe_in_a_poor_trial(task, seed) if method == WRONG else sampler
        )
        for params in usual.list_defaults(task) if method == DEFAULTS else ():
            study.enqueue_trial(params)
        space = usual.space(task)
        study.optimize(lambda trial: usual.cross_validated(task, space.suggest(trial)), trials)
        params, losses = zip(*((trial.params, trial.value) for trial in study.trials), strict=True)
        best = [int(np.argmin(losses[:mark])) for mark in MARKS]
        held_out = {row: usual.held_out(task, params[row]) for row in set(best)}
    return {
        "params": params,
        "losses": losses,
        "held out": [held_out[row] for row in best],
        "seconds": time.process_time() - began,
    }


def _path(method: str, task: str, seed: int) -> Any:
    folder = cache_of("TPE") / "defaults" if method == DEFAULTS else cache_of(method)
    return folder / f"usual-{task.replace(':', '-')}-{seed}.json"


def run(method: str, n_jobs: int) -> pd.DataFrame:
    # Each task has its own seed. With one seed for all, every task of a model would start from
    # the same random points, and the standard error over tasks would leave out their luck.
    jobs = [(method, task, usual.TO_REPORT.index(task)) for task in TASKS[method]]
    found = run_jobs(_run, jobs, n_jobs, [_path(*job) for job in jobs], method)
    return pd.DataFrame(found, pd.Index(TASKS[method], name="task"))


def compare_svm_starts(n_jobs: int) -> pd.DataFrame:
    """Return our lead over TPE after ten trials of the SVM without a prior, on more seeds.

    Much of that space is flat or diverges, so a start is mostly luck, and one seed says little.
    """
    tasks = [task for task in usual.TO_REPORT if task.startswith("svm:")]
    runs = list(enumerate(tasks * _SVM_SEEDS, len(usual.TO_REPORT)))
    logs = []
    for method in (NO_PRIOR, "TPE"):
        jobs = [(method, task, seed, MARKS[0]) for seed, task in runs]
        found = run_jobs(_run, jobs, n_jobs, [_path(*job[:3]) for job in jobs], method)
        logs.append(100 * np.log([each["held out"][0] for each in found]))
    gaps = pd.Series(logs[0] - logs[1]).groupby(np.array(tasks * _SVM_SEEDS)).mean()
    return pd.DataFrame([{"Tasks": len(gaps), "Seeds": _SVM_SEEDS, "Held out, %": lead(gaps, 1)}])


def score(runs: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return each method's log regret and log held-out loss, by task and number of trials."""
    best = pd.concat([each["losses"].map(min) for each in runs.values()]).groupby("task").min()
    medians = runs["Random"]["losses"].map(np.median)
    scores = {}
    for method, found in runs.items():
        columns = {}
        for place, mark in enumerate(MARKS):
            losses = found["losses"].str[:mark].map(min)
            columns["Cross-validated", mark] = live.regret(losses, best, medians)
            columns["Held out, %", mark] = 100 * np.log(found["held out"].str[place])
        scores[method] = pd.DataFrame(columns).loc[found.index]
    return scores


def compare(ours: pd.DataFrame, theirs: pd.DataFrame, kind: str) -> dict[str, Any]:
    gaps = (ours - theirs).dropna()[kind]
    digits = 2 if kind == "Cross-validated" else 1
    return {"Tasks": len(gaps)} | {f"{m} trials": lead(gaps[m], digits) for m in MARKS}


def publish_tables(scores: dict[str, pd.DataFrame]) -> None:
    peers = ("TPE", "Random", DEFAULTS, "GP")
    pairs = [(ours, peer) for ours in (OURS, NO_PRIOR) for peer in peers]
    pairs += [(OURS, NO_PRIOR), (WRONG, NO_PRIOR)]
    titles = {OURS: "Default prior", NO_PRIOR: "No prior", WRONG: "A wrong belief"}
    for name, kind in (("priors", "Cross-validated"), ("priors held out", "Held out, %")):
        rows = [
            {"Ours": titles[ours], "Against": titles.get(peer, peer)}
            | compare(scores[ours], scores[peer], kind)
            for ours, peer in pairs
        ]
        publish(MEASUREMENTS, name, pd.DataFrame(rows))
    rows = []
    for model in ("lightgbm", "xgboost", "forest", "mlp", "svm"):
        for ours in (OURS, NO_PRIOR):
            gaps = (scores[ours] - scores["TPE"]).filter(regex=f"^{model}:", axis=0)
            rows.append(
                {
                    "Model": model,
                    "Tasks": len(gaps),
                    "Ours": titles[ours],
                    "Cross-validated": lead(gaps["Cross-validated", MARKS[0]]),
                    "Held out, %": lead(gaps["Held out, %", MARKS[0]], 1),
                }
            )
    publish(MEASUREMENTS, "priors by model", pd.DataFrame(rows))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=TASKS, help="run, and publish nothing")
    chosen = arguments.parse_args()
    runs = {method: run(method, chosen.jobs) for method in chosen.only or TASKS}
    if not chosen.only:
        publish_tables(score(runs))
        publish(MEASUREMENTS, "svm start", compare_svm_starts(chosen.jobs))


if __name__ == "__main__":
    from benchmarks.priors import main as by_name  # so that the workers can import what is cached

    by_name()
