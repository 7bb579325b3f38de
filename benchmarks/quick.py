"""Does a change help? Paired differences from the stored baseline, on every kind of task.

It runs the tasks and seeds that are set aside for tuning. A positive lead is a gain.
"""

from __future__ import annotations

import json

import pandas as pd

from benchmarks.report import ROOT, lead, parse_with_yahpo, parser
from benchmarks.suites import SUITES, gaps, run_suite

BASELINE = ROOT / "benchmarks" / "baseline.json"


def record(commit: str, names: list[str], n_jobs: int) -> None:
    """The other suites are kept, if they are of the same commit."""
    baseline = json.loads(BASELINE.read_text())
    if baseline["commit"] != commit:
        baseline, names = {"commit": commit}, []
    for name in names or SUITES:
        scores = run_suite(name, commit, n_jobs, tuning=True).round(4)
        baseline[name] = scores.reset_index().to_numpy().tolist()
    lines = (f'"{k}": {json.dumps(v, separators=(",", ":"))}' for k, v in baseline.items())
    BASELINE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def stored(name: str) -> pd.DataFrame:
    rows, columns = json.loads(BASELINE.read_text())[name], ["task", "seed", *SUITES[name].marks]
    return pd.DataFrame(rows, columns=columns).set_index(["task", "seed"])


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)} (default: all)")
    arguments.add_argument("--method", default="SWO", help="an algorithm, ablation or commit")
    arguments.add_argument("--against", help="a peer, ablation or commit, in place of the baseline")
    arguments.add_argument("--seeds", type=int, help="for each task (default: the suite's own)")
    arguments.add_argument("--record", metavar="COMMIT", help="store this commit as the baseline")
    chosen = parse_with_yahpo(arguments)
    if chosen.record:
        record(chosen.record, chosen.suites, chosen.jobs)
        return
    for name in chosen.suites or SUITES:
        suite, options = (
            SUITES[name],
            {"n_jobs": chosen.jobs, "seeds": chosen.seeds, "tuning": True},
        )
        ours = run_suite(name, chosen.method, **options)
        theirs = run_suite(name, chosen.against, **options) if chosen.against else stored(name)
        for mark in suite.marks:
            title = f"{suite.title}, {mark} {suite.unit}"
            score = "" if suite.by_share else f"{ours[mark].mean():+.2f}"
            print(
                f"{title:<50}{score:>6}  {lead(gaps(name, ours[mark], theirs[mark]))}", flush=True
            )


if __name__ == "__main__":
    main()
