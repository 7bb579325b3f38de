"""Stored state: named arrays, under keys that outlive the attributes' names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

# A class's `stored`: each key in a file, and the attribute that it fills. Attributes may be
# renamed freely. A change of keys is a new format, with a migration in `_engine/migrations.py`.
Keys: TypeAlias = Mapping[str, str]


def flatten(owner: Any, prefix: str = "") -> dict[str, Any]:
    """The attributes that `owner.stored` names, and theirs in turn, by dotted key."""
    state: dict[str, Any] = {}
    for key, attribute in owner.stored.items():
        value = getattr(owner, attribute)
        if hasattr(value, "stored"):
            state.update(flatten(value, f"{prefix}{key}."))
        elif isinstance(value, list):
            for place, part in enumerate(value):
                state.update(flatten(part, f"{prefix}{key}.{place}."))
        else:
            state[prefix + key] = as_array(value)
    return state


def as_array(value: Any) -> Any:
    return np.array(sorted(value), dtype=np.uint64) if isinstance(value, set) else np.array(value)


def restore(owner: Any, state: Mapping[str, Any], prefix: str = "", complete: bool = True) -> None:
    """Fill a fresh `owner` from what `flatten` gave. If not `complete`, keys may be missing."""
    for name, attribute in owner.stored.items():
        fresh, key = getattr(owner, attribute), prefix + name
        if hasattr(fresh, "stored"):
            restore(fresh, state, key + ".", complete)
        elif isinstance(fresh, list):
            for place, part in enumerate(fresh):
                restore(part, state, f"{key}.{place}.", complete)
        elif not complete and key not in state:
            continue
        elif isinstance(fresh, set):
            fresh.update(state[key].tolist())
        elif not isinstance(fresh, np.ndarray):
            setattr(owner, attribute, type(fresh)(state[key].item()))
        elif _fits(state[key], fresh):
            setattr(owner, attribute, state[key].copy())
        else:
            raise ValueError(f"{key} has the wrong shape or type")


def _fits(array: Any, fresh: Any) -> bool:
    """A length of zero in a fresh object is one that grows."""
    return (
        array.dtype.kind == fresh.dtype.kind
        and array.ndim == fresh.ndim
        and all(wanted in (0, got) for got, wanted in zip(array.shape, fresh.shape, strict=True))
    )


def check_version(what: str, version: object, newest: int) -> int:
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise ValueError(
            f"{what} has format version {version!r}, and this release reads up to version "
            f"{newest}; upgrade optuna-spiders to open a newer one"
        )
    return version
