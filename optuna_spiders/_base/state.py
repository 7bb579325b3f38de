"""Saves and restores an object's state as named arrays.

A class opts in with a `stored` mapping, from each key in the file to the attribute that holds the
value. Attributes can then be renamed without breaking saved files. Changing a key needs a new
format version, and a migration in `_older_formats/engine_state.py`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

Keys: TypeAlias = Mapping[str, str]


def flatten(owner: Any, prefix: str = "") -> dict[str, Any]:
    """Return the owner's stored attributes as arrays. Nested objects get dotted keys."""
    state: dict[str, Any] = {}
    for key, attribute in owner.stored.items():
        value = getattr(owner, attribute)
        if hasattr(value, "stored"):
            state.update(flatten(value, f"{prefix}{key}."))
        elif isinstance(value, list | dict):
            parts = value if isinstance(value, dict) else dict(enumerate(value))
            for name, part in parts.items():
                state.update(flatten(part, f"{prefix}{key}.{name}."))
        else:
            state[prefix + key] = to_array(value)
    return state


def to_array(value: Any) -> Any:
    """Convert a number, an array or a set of fingerprints to a new array."""
    return np.array(sorted(value), dtype=np.uint64) if isinstance(value, set) else np.array(value)


def restore(owner: Any, state: Mapping[str, Any], prefix: str = "", complete: bool = True) -> None:
    """Fill a newly built `owner` from the output of `flatten`.

    An attribute that is a dict holds optional parts, by name. A part that was not saved keeps its
    initial state, so that adding one leaves older files readable. If `complete` is false, any other
    attribute may be missing too.
    """
    for name, attribute in owner.stored.items():
        fresh, key = getattr(owner, attribute), prefix + name
        if hasattr(fresh, "stored"):
            restore(fresh, state, key + ".", complete)
        elif isinstance(fresh, list):
            for place, part in enumerate(fresh):
                restore(part, state, f"{key}.{place}.", complete)
        elif isinstance(fresh, dict):
            for part_name, part in fresh.items():
                if any(each.startswith(f"{key}.{part_name}.") for each in state):
                    restore(part, state, f"{key}.{part_name}.", complete)
        elif not complete and key not in state:
            continue
        elif isinstance(fresh, set):
            fresh.update(state[key].tolist())
        elif not isinstance(fresh, np.ndarray):
            setattr(owner, attribute, type(fresh)(state[key].item()))
        elif _is_compatible(state[key], fresh):
            setattr(owner, attribute, state[key].copy())
        else:
            raise ValueError(f"{key} has the wrong shape or type")


def _is_compatible(array: Any, fresh: Any) -> bool:
    """Check a stored array's type and shape. An axis that starts empty may have any length."""
    return (
        array.dtype.kind == fresh.dtype.kind
        and array.ndim == fresh.ndim
        and all(wanted in (0, got) for got, wanted in zip(array.shape, fresh.shape, strict=True))
    )


def rename_keys(state: Mapping[str, Any], renamed: Mapping[str, str]) -> dict[str, Any]:
    """Return the state with keys renamed. Renaming a key also renames those nested under it."""

    def rename(key: str) -> str:
        old = next((old for old in renamed if f"{key}.".startswith(f"{old}.")), None)
        return key if old is None else renamed[old] + key[len(old) :]

    return {rename(key): array for key, array in state.items()}


def check_version(what: str, version: object, newest: int) -> int:
    """Return a stored format version, or raise ValueError if this release cannot read it."""
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise ValueError(
            f"{what} has format version {version!r}, and this release reads up to version "
            f"{newest}; upgrade optuna-spiders to open a newer one"
        )
    return version
