"""Runs independent jobs in processes, and caches each result so that a long run can resume."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from tqdm.auto import tqdm

from optuna_spiders._base.files import replace_atomically
from optuna_spiders._processes.cores import count_jobs


def _run(index: int, function: Callable[..., Any], job: Sequence[Any], path: Path | None) -> Any:
    result = function(*job)
    if path is not None:
        save_result(path, result)
    return index, result


def save_result(path: Path, result: Any) -> None:
    """Cache a result, in one step."""
    with replace_atomically(path) as file:
        file.write(json.dumps(result).encode())


def load_result(path: Path | None) -> Any:
    """Return a cached result, or None if its file is missing or damaged."""
    try:
        return None if path is None else json.loads(path.read_text())
    except (FileNotFoundError, ValueError):  # a damaged result is computed again
        return None


def run_jobs(
    function: Callable[..., Any],
    jobs: Sequence[Sequence[Any]],
    n_jobs: int,
    paths: Sequence[Path] | None = None,
    progress: str | None = None,
) -> list[Any]:
    """Return `function(*job)` for each job.

    Args:
        function: What to call.
        jobs: The arguments of each call.
        n_jobs: The number of processes, or -1 for one on each core.
        paths: A cache file for each job. The results must then be JSON-compatible.
        progress: The label of a progress bar, or None for no bar.
    """
    places: Sequence[Path | None] = paths or [None] * len(jobs)
    for folder in {path.parent for path in paths or ()}:
        folder.mkdir(parents=True, exist_ok=True)
    results = [load_result(path) for path in places]
    missing = [index for index, result in enumerate(results) if result is None]
    parallel = Parallel(count_jobs("n_jobs", n_jobs), return_as="generator_unordered")
    runs = (
        parallel(delayed(_run)(i, function, jobs[i], places[i]) for i in missing) if missing else ()
    )
    done = len(jobs) - len(missing)
    for index, result in tqdm(
        runs, progress, len(jobs), initial=done, disable=not progress, unit="run"
    ):
        results[index] = result
    return results
