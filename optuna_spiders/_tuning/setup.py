"""Stores a tuning's setup on its study, so that only the same tuning can resume it."""

from __future__ import annotations

import copy
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import optuna

from optuna_spiders._base import attributes, checks, identity
from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.state import check_version
from optuna_spiders._older_formats import tuning as older
from optuna_spiders._support.fingerprints import Fingerprint, draw_rows, evaluate, still_holds
from optuna_spiders.problems import Problem

KEY = "optuna_spiders:tuning"
BASELINE_KEY = "optuna_spiders:baseline"
VERSION = 4
_PROBLEMS_KEY, _POINTS_KEY = "optuna_spiders:problems", "optuna_spiders:points"
_NOT_FOR_MINIMIZE = ("version", "max_evals", "runs", "seed", "problems", "ranges")


def write(study: optuna.Study, key: str, value: object) -> None:
    """Store a JSON value of any size on the study. Read it with `attributes.decode`."""
    for name, text in attributes.encode(key, value).items():
        study.set_user_attr(name, text)


def record_points(study: optuna.Study, problems: Iterable[Problem], rows: Iterable[Floats]) -> None:
    """Store some good and some random points of each problem, for a resumed tuning to repeat."""
    points = []
    for problem, good in zip(problems, rows, strict=True):
        both = np.vstack([good.reshape(-1, problem.dim), draw_rows(problem, 0)])
        points.append([both.tolist(), evaluate(copy.deepcopy(problem), both).tolist()])
    write(study, _POINTS_KEY, points)


def get_arguments(study: optuna.Study) -> dict[str, Any]:
    """Return the stored arguments for `minimize`: the method, the mode and the fixed options."""
    pairs = study.user_attrs[KEY].items()
    return {
        name: value for name, value in pairs if name not in _NOT_FOR_MINIMIZE and value is not None
    }


def record_or_check(
    study: optuna.Study,
    arguments: Mapping[str, Any],
    problems: Mapping[str, Problem],
    runs: int,
    ranges: Mapping[str, Any],
    seed: int | None,
) -> int:
    """Store the setup on a new study, or check it against a resumed one. Return the seed."""
    stored, name = study.user_attrs.get(KEY), study.study_name
    if stored is None and study.trials:
        raise ValueError(
            f"the study {name!r} is not from tune_algorithm; choose another study_name"
        )
    seed = stored.get("seed") if stored and seed is None else seed
    seed = checks.seed_or_entropy(seed)
    setup = {
        **arguments,
        "runs": runs,
        "ranges": dict(sorted(ranges.items())) or None,
        "seed": seed,
    }
    fingerprints = [Fingerprint(problem, identity.describe) for problem in problems.values()]
    if stored is None:
        # The values are checked by a repeat, which allows for noise.
        explicit = [{n: v for n, v in f.aspects.items() if n != "values"} for f in fingerprints]
        write(study, _PROBLEMS_KEY, explicit)
        study.set_user_attr(KEY, {"version": VERSION, **setup})
        return seed
    check_version(f"the study {name!r}", stored.get("version"), VERSION)
    changes = [
        f"{key} ({stored.get(key)}, not {setup.get(key)})"
        for key in sorted((setup.keys() | stored.keys()) - {"version", "problems"})
        if json.dumps(stored.get(key)) != json.dumps(setup.get(key))
    ]
    on_study = study.user_attrs
    aspects = stored.get("problems") or attributes.decode(on_study, _PROBLEMS_KEY)
    if len(aspects) != len(problems):
        changes.append(f"problems ({len(aspects)} of them, not {len(problems)})")
    references = read_baseline(study).get("references", {})
    points = attributes.decode(on_study, _POINTS_KEY)
    for place, (label, old) in enumerate(zip(problems, aspects, strict=False)):
        changed, given = _list_changes(old, fingerprints[place]), problems[label].reference_point
        if points and not changed and not _still_holds(problems[label], *points[place]):
            changed.append("values")
        if given is not None and references.get(str(place), given.tolist()) != given.tolist():
            changed.append("reference_point")
        if changed:
            changes.append(f"problems ({label!r} has changed in its {', '.join(changed)})")
    if changes:
        raise ValueError(
            f"the study {name!r} was tuned with other {changes[0]}. To start afresh, choose "
            "another study_name. This one is unchanged, and optuna.load_study has its results."
        )
    return seed


def has_population(study: optuna.Study) -> bool:
    """Return whether paper mode's population is tuned. Up to version 3, it was not."""
    return bool(study.user_attrs[KEY]["version"] > 3)


def read_baseline(study: optuna.Study) -> dict[str, Any]:
    """Return the scales and reference points that the first runs set, or {} before those runs."""
    found: dict[str, Any] | None = attributes.decode(study.user_attrs, BASELINE_KEY)
    return found or older.read_baseline(study.get_trials(deepcopy=False))


def _still_holds(problem: Problem, rows: list[list[float]], values: list[float]) -> bool:
    return not rows or still_holds(problem, np.array(rows), np.array(values))


def _list_changes(stored: str | Mapping[str, str], now: Fingerprint) -> list[str]:
    """Return the aspects of a problem that differ, among those that its format version stored."""
    if isinstance(stored, str):
        return older.list_changes(stored, now.version_1)
    return [name for name, digest in now.aspects.items() if stored.get(name, digest) != digest]
