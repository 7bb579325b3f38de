"""Stores a tuning's setup on its study, so that only the same tuning can resume it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import optuna

from optuna_spiders._base import checks
from optuna_spiders._base.state import check_version
from optuna_spiders._support.fingerprints import Fingerprint
from optuna_spiders.problems import Problem

KEY = "optuna_spiders:tuning"
VERSION = 2
_NOT_FOR_MINIMIZE = ("version", "max_evals", "runs", "seed", "problems")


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
    seed: int | None,
) -> int:
    """Store the setup on a new study, or check it against a resumed one. Return the seed."""
    stored, name = study.user_attrs.get(KEY), study.study_name
    if stored is None and study.trials:
        raise ValueError(
            f"the study {name!r} is not from tune_algorithm; choose another study_name"
        )
    seed = stored.get("seed") if stored and seed is None else seed
    setup = {**arguments, "runs": runs, "seed": (seed := checks.seed_or_entropy(seed))}
    fingerprints = [Fingerprint(problem) for problem in problems.values()]
    if stored is None:
        aspects = [each.aspects for each in fingerprints]
        study.set_user_attr(KEY, {"version": VERSION, **setup, "problems": aspects})
        return seed
    check_version(f"the study {name!r}", stored.get("version"), VERSION)
    changes = [
        f"{key} ({stored.get(key)}, not {setup.get(key)})"
        for key in sorted((setup.keys() | stored.keys()) - {"version", "problems"})
        if json.dumps(stored.get(key)) != json.dumps(setup.get(key))
    ]
    if len(stored["problems"]) != len(problems):
        changes.append(f"problems ({len(stored['problems'])} of them, not {len(problems)})")
    references: Any = next((trial.user_attrs.get("references", {}) for trial in study.trials), {})
    for place, (label, old) in enumerate(zip(problems, stored["problems"], strict=False)):
        changed, given = _list_changes(old, fingerprints[place]), problems[label].reference_point
        if given is not None and references.get(str(place), given.tolist()) != given.tolist():
            changed.append("reference_point")
        if changed:
            changes.append(f"problems ({label!r} has changed in its {', '.join(changed)})")
    if changes:
        raise ValueError(
            f"the study {name!r} was tuned with other {changes[0]}; choose another study_name"
        )
    return seed


def _list_changes(stored: str | Mapping[str, str], now: Fingerprint) -> list[str]:
    if isinstance(stored, str):  # version 1, which could not know a noisy problem again
        return [] if now.first_format in (stored, None) else ["name, bounds or values"]
    return [aspect for aspect, digest in now.aspects.items() if stored.get(aspect) != digest]
