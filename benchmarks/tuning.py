"""Our samplers beside their peers, and with parts taken away, on tasks set aside for reports."""

from __future__ import annotations

import functools
from collections.abc import Callable

import pandas as pd

from benchmarks.ablations import ABLATIONS
from benchmarks.methods import ALGORITHMS
from benchmarks.report import MEASUREMENTS, lead, parse_with_folders, parser, publish, show
from benchmarks.suites import SUITES, gaps, run_suite

Results = Callable[..., pd.DataFrame]
PEERS = {
    "short": ["TPE", "GP"],
    **{name: ["TPE"] for name in ("yahpo", "timed", "median", "halving", "families", "noisy")},
    **{name: ["TPE"] for name in ("wide", "mixed", "bbob5")},
    "rugged": ["CMA-ES"],
    "fronts": ["TPE", "NSGA-II"],
}
FEWER_SEEDS = {"median": 4, "halving": 4, "yahpo": 1, "timed": 1, "bbob5": 1, "rugged": 1}
_ABLATED = {"short": 1, "bbob5": 4, "brief": 6, "bits": 4}  # seeds: small rules need more


def _title(name: str, mark: int) -> str:
    return f"{SUITES[name].title}, {mark} {SUITES[name].unit}"


def _results(name: str, method: str, n_jobs: int, seeds: int | None = None) -> pd.DataFrame:
    return run_suite(name, method, n_jobs, 1 if method == "GP" else seeds or FEWER_SEEDS.get(name))


def against_peers(results: Results) -> None:
    rows = []
    for name, peers in PEERS.items():
        for peer in peers:
            for mark in SUITES[name].marks:
                found = gaps(name, results(name, "SWO")[mark], results(name, peer)[mark])
                won = f"{(found < 0).sum()} of {len(found)}"
                rows.append((_title(name, mark), peer, lead(found), won))
    columns = ["Suite", "Against", "Our lead", "Tasks won"]
    publish(MEASUREMENTS, "peers", pd.DataFrame(rows, columns=columns))


def habits(results: Results) -> None:
    """What a pruner or other tasks' trials gain over the same sampler without them."""
    pairs = [("median", "unpruned", 15), ("halving", "unpruned", 15), ("imported", "short", 30)]
    rows = [
        (
            _title(name, mark),
            lead(gaps(name, results(name, "SWO")[mark], results(plain, "SWO")[mark])),
        )
        for name, plain, mark in pairs
    ]
    publish(
        MEASUREMENTS, "habits", pd.DataFrame(rows, columns=["Suite", "Lead over a plain study"])
    )


def ablation(results: Results) -> None:
    rows = []
    for method, part in ABLATIONS.items():
        for name in part.suites:
            whole, without = (results(name, m, seeds=_ABLATED.get(name)) for m in ("SWO", method))
            for mark in SUITES[name].marks:
                found = gaps(name, whole[mark], without[mark])
                rows.append((part.title, _title(name, mark), lead(found)))
    publish(MEASUREMENTS, "ablation", pd.DataFrame(rows, columns=["Part", "Suite", "It earns"]))


def algorithms(results: Results) -> None:
    ours = results("short", "SWO")[30]
    leads = {
        a: [lead(gaps("short", results("short", a, seeds=1)[30], ours))] for a in ALGORITHMS[1:]
    }
    show("algorithms", pd.DataFrame(leads))


def main() -> None:
    parts = {
        "peers": against_peers,
        "habits": habits,
        "ablation": ablation,
        "algorithms": algorithms,
    }
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=list(parts))
    chosen = parse_with_folders(arguments, "yahpo")
    results = functools.cache(functools.partial(_results, n_jobs=chosen.jobs))
    for name in chosen.only or parts:
        parts[name](results)


if __name__ == "__main__":
    main()
