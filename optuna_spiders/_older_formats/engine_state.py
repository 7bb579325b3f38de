"""Converts an engine's saved state from earlier format versions to the current one."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from optuna_spiders._base.observations import Observations
from optuna_spiders._base.state import flatten, rename_keys, to_array

State = dict[str, Any]

_RENAMED_IN_2 = {
    f"proposer.search.{old}": f"proposer.search.{new}"
    for old, new in {
        "next_ticket": "next_number",
        "epoch": "restarts",
        "epoch_ticket": "restart_number",
        "epoch_told": "restart_told",
        "brood_ticket": "generation_start",
        "mark": "best_median",
        "mark_told": "improved_at",
        "points": "archive.points",
        "scores": "archive.scores",
        "constraints": "archive.constraints",
    }.items()
}
_SEARCH = "proposer.search."
_RENAMED_IN_3 = {
    _SEARCH + old: _SEARCH + new
    for old, new in {
        "restarts": "restarts.count",
        "restart_number": "restarts.number",
        "restart_told": "restarts.told",
        "best_median": "restarts.best_median",
        "waiting": "waiting_count",
        "shortcut": "quadratic_step",
        "surrogate.value_kernel": "surrogate.terms.0.kernels.0",
        "surrogate.constraint_kernel": "surrogate.terms.1.kernels.0",
        "surrogate.failure_kernel": "surrogate.terms.2.kernels.0",
        **{
            f"surrogate.further_kernels.{n}": f"surrogate.terms.0.kernels.{n + 1}"
            for n in range(20)
        },
    }.items()
}

_NUMBERED_TERMS = ("improvement", "feasibility", "success", "cost")  # as version 3 keyed them
_RENAMED_IN_4 = {
    f"{_SEARCH}surrogate.terms.{place}": f"{_SEARCH}surrogate.terms.{name}"
    for place, name in enumerate(_NUMBERED_TERMS)
}
# The initial state of the hyperparameter that version 6 added to each kernel.
_ADDED_TO_KERNELS = {"logs": -1.2, "ascent.mean": 0.0, "ascent.square": 1.0}


def migrate(version: int, state: State, memo_size: int, objectives: int) -> State:
    """Convert the state of this format version to the current one.

    A key that a later version added may be missing from the result. It then keeps the value that
    a new engine has.
    """
    if version < 2:
        state = rename_keys(state, _RENAMED_IN_2)
        state |= {f"proposer.{key}": np.asarray(new) for key, new in _add_keys_of_2(state).items()}
    if version < 3:
        state = {
            key: convert_scores(array) for key, array in rename_keys(state, _RENAMED_IN_3).items()
        }
        state |= {
            _SEARCH + key: np.asarray(new) for key, new in _add_keys_of_3(state, memo_size).items()
        }
    if version < 4:
        state = _convert_audit(rename_keys(state, _RENAMED_IN_4), objectives)
        # Version 3's digests of the function cannot be compared with today's, so it is rechecked.
        unknown = [["constraints", "unknown"]] if "question.fun" in state else []
        state["inputs"] = np.array(unknown, dtype=str).reshape(-1, 2)
    if version < 5:  # the table of evaluations starts empty
        state["evaluations.dropped"] = state[_SEARCH + "told"]
    if version < 6:
        state = _add_partial_results(state)
    if version < 7:  # no outputs had names
        state["evaluations.measured"] = np.empty((len(state.get("evaluations.ids", ())), 0))
    return state


def _add_partial_results(state: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the state of version 5, which had no column for the work done."""
    converted = dict(state)
    for key, array in state.items():
        if key.endswith(".variances"):  # an engine's results are all measured
            del converted[key]
            converted[key.removesuffix("variances") + "work"] = np.ones(len(array))
        elif match := re.search(r"\.kernels\.\d+\.(logs|ascent\.mean|ascent\.square)$", key):
            converted[key] = np.append(array, _ADDED_TO_KERNELS[match[1]])
    return converted


def _convert_audit(state: State, objectives: int) -> State:
    """Convert version 3's refuted values. Each stood for that value in every objective."""
    converted = dict(state)
    values = converted.pop(f"{_SEARCH}audit.false_values", None)
    if values is not None:
        converted[f"{_SEARCH}audit.false_results"] = values[:, None].repeat(objectives, axis=1)
    return converted


def convert_scores(array: Any) -> Any:
    """Convert scores from their form before version 3, the complex `violation + value * 1j`."""
    return np.stack([array.real, array.imag], axis=-1) if array.dtype.kind == "c" else array


def _add_keys_of_3(state: State, memo_size: int) -> State:
    """Return the keys that version 3 added. It joined the arrays of results into one table."""
    old = {key.removeprefix(_SEARCH): array for key, array in state.items()}
    guided, new = bool(state["proposer.guided"]), {}
    prefix, rows = ("archive.", None) if guided else ("waiting_", int(old["waiting_count"]))
    points, scores, values = (old[prefix + name][:rows] for name in ("points", "scores", "values"))
    count = len(points)
    table = Observations.from_results(
        np.full(count, old["restarts.number"], dtype=np.intp),
        points,
        np.full((count, memo_size), -1.0) if guided else old["waiting_memos"][:rows],
        np.where(scores[:, :1] < np.inf, values if values.shape[1] else scores[:, 1:], np.inf),
        np.empty((count, 0)),
    )
    table.violations = scores[:, 0]
    if guided:
        table.constraints, new["age"] = (
            old["archive.constraints"],
            old["told"] - old["restarts.told"],
        )
    new["restarts.idle"] = old["told"] - old["improved_at"]
    return new | flatten(table, "known." if guided else "waiting.")


def _add_keys_of_2(state: State) -> State:
    """Return the keys that version 2 added, for several objectives and the change of search."""
    if (scores := state.get("proposer.search.archive.scores")) is not None:
        return {
            "handover": -1,
            "guided": True,
            "search.archive.values": np.empty((len(scores), 0)),
            "search.archive.doubts": np.zeros(len(scores)),
        }
    no_points = state["proposer.search.waiting_points"][:0]
    return {
        "handover": -1,
        "guided": False,
        "search.waiting_values": np.empty((len(state["proposer.search.waiting_scores"]), 0)),
        **{f"search.shortcut.{key}": no_points for key in ("points", "proposal")},
        **{f"search.shortcut.{key}": 0 for key in ("wait", "left")},
        "search.shortcut.values": np.empty(0),
    }


def read_first_pickle(attributes: State) -> tuple[State, State]:
    """Remove a version 1 pickle's attributes, and return them as arguments and state."""
    settings, box, asks = (attributes.pop(name) for name in ("_settings", "_box", "_open"))
    arguments = {
        "bounds": box.bounds.tolist(),
        "integrality": box.integrality.tolist(),
        "max_evals": settings.budget,
        **{n: getattr(settings, n) for n in ("seed", "mode", "surrogate", "population_size")},
        **settings.options,
    }
    names = ("asked", "tells", "constraint_count", "record", "proposer")
    state = _flatten_by_path({name: attributes.pop(f"_{name}") for name in names})
    old = vars(asks)
    for part, (name, width) in enumerate((("rows", box.dim), ("records", old["_record_size"]))):
        packed = b"".join(entry[part] for entry in old["_by_ticket"].values())
        latest = [old["_latest"][part]] if old["_latest"] else []
        state[f"open.{name}"] = np.concatenate([np.frombuffer(packed).reshape(-1, width), *latest])
    return arguments, state


def _flatten_by_path(attributes: Mapping[str, Any], prefix: str = "") -> State:
    """Flatten objects as version 1 did, with the dotted paths of public attributes as keys."""
    state: State = {}
    for name, value in attributes.items():
        if name.startswith("_") or name in ("settings", "space", "options"):
            continue
        if hasattr(value, "__dict__"):
            state |= _flatten_by_path(vars(value), f"{prefix}{name}.")
        else:
            state[prefix + name] = to_array(value)
    return state
