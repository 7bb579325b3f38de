"""Does a change help? Paired differences from the stored baseline, on every kind of task.

It runs the tasks and seeds that are set aside for tuning. A positive lead is a gain. Each kind of
task has enough runs for a standard error of about 0.05. A mean can hide a collapse on a few tasks,
so the tasks that changed most are listed too.
"""

from __future__ import annotations

import json

import pandas as pd

from benchmarks.report import ROOT, lead, parse_with_folders, parser
from benchmarks.suites import SUITES, TUNING_SEEDS, pair_runs, run_suite

BASELINE = ROOT / "benchmarks" / "baseline.json"
KINDS = {  # the suites of each kind, with the seeds for each of their tasks
    "tuning": {"short": 4, "yahpo": 2, "tables": 3, "imported": 1, "families": 2},
    "priors": {"misled": 12, "advised": 8},
    "pruners": {"unpruned": 4, "median": 8, "halving": 8, "hyperband": 4, "crossing": 30},
    "by-time": {"timed": 5, "timed-lcbench": 10, "cheap-large": 6},
    "noise": {"steady-noise": 24, "added": 2, "noisy": 2, "broken": 6},
    "mixed": {"mixed-shapes": 28, "mixed": 4, "categorical": 4, "plateau": 13, "forty": 6},
    "floats": {"bbob5": 8, "bbob10": 3, "wide": 2, "batches": 4, "rugged": 3},
    "valleys": {"valleys": 2},
    "engine": {"brief": 8, "long10": 6, "designs": 10, "constrained": 8},
    "bits": {"bits": 8},
    "fronts": {"fronts": 2, "long-fronts": 2},
}
SEEDS = {suite: seeds for suites in KINDS.values() for suite, seeds in suites.items()}
_CHANGES_SHOWN = 6  # in each direction


def score_runs(suite: str, method: str, n_jobs: int, seeds: int | None = None) -> pd.Series:
    """Return each run's score, averaged over the budgets at which the suite is judged.

    It is rounded as the baseline is, so that an unchanged run differs by exactly zero.
    """
    scores = run_suite(suite, method, n_jobs, seeds or SEEDS[suite], tuning=True).mean(axis=1)
    return scores.map(lambda score: float(f"{score:.4g}"))


def record(commit: str, n_jobs: int) -> None:
    """Store a commit's scores as the baseline."""
    lines = [f'"commit": "{commit}"']
    for suite in SEEDS:
        by_task = score_runs(suite, commit, n_jobs).groupby("task", sort=False)
        scores = {task: runs.tolist() for task, runs in by_task}
        lines.append(f'"{suite}": {json.dumps(scores, separators=(",", ":"))}')
    BASELINE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def read_baseline(suite: str) -> pd.Series:
    scores = {
        (task, seed): score
        for task, runs in json.loads(BASELINE.read_text())[suite].items()
        for seed, score in enumerate(runs, TUNING_SEEDS)
    }
    return pd.Series(scores).rename_axis(["task", "seed"])


def show_largest_changes(gaps: pd.Series) -> None:
    """Print the tasks whose mean changed most, among those that ran more than once."""
    tasks = gaps.groupby(["suite", "task"]).agg(["mean", "sem", "count"]).dropna()
    tasks = tasks.sort_values("mean", ascending=False)
    losses, gains = tasks[tasks["mean"] > 0], tasks[tasks["mean"] < 0][::-1]
    for title, rows in (("Largest losses", losses), ("Largest gains", gains)):
        print(f"\n{title}")
        for (suite, task), (mean, error, count) in rows.head(_CHANGES_SHOWN).iterrows():
            print(f"  {f'{suite} {task}':<46}{count:>5.0f} runs  {-mean:+.2f} ± {error:.2f}")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "names", nargs="*", help=f"kinds ({', '.join(KINDS)}) or their suites (default: all)"
    )
    arguments.add_argument("--method", default="SWO", help="an algorithm, ablation or commit")
    arguments.add_argument("--against", help="a peer, ablation or commit, in place of the baseline")
    arguments.add_argument("--seeds", type=int, help="for each task (default: the suite's own)")
    arguments.add_argument("--record", metavar="COMMIT", help="store this commit as the baseline")
    chosen = parse_with_folders(arguments, "yahpo")
    if chosen.record:
        record(chosen.record, chosen.jobs)
        return
    if unknown := set(chosen.names) - {*KINDS, *SEEDS}:
        arguments.error(f"unknown kind or suite: {', '.join(sorted(unknown))}")
    everything = {}
    for name in chosen.names or KINDS:
        gaps = {}
        for suite in KINDS.get(name, [name]):
            ours = score_runs(suite, chosen.method, chosen.jobs, chosen.seeds)
            if chosen.against:
                theirs = score_runs(suite, chosen.against, chosen.jobs, chosen.seeds)
            else:
                theirs = read_baseline(suite)
            gaps[suite] = pair_runs(suite, ours, theirs)
        pooled = pd.concat(gaps)
        print(f"{name:<48}{len(pooled):>5} runs  {lead(pooled)}")
        for suite, each in gaps.items():
            print(f"  {SUITES[suite].title:<46}{len(each):>5} runs  {lead(each)}", flush=True)
        everything |= gaps
    show_largest_changes(pd.concat(everything, names=["suite"]))


if __name__ == "__main__":
    main()
