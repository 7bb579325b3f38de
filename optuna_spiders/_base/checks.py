"""Checks of users' arguments. Each error names the argument and says what was expected."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from optuna_spiders._base.arrays import Floats, Mask

Seed: TypeAlias = (
    int
    | np.random.Generator
    | np.random.BitGenerator
    | np.random.SeedSequence
    | np.random.RandomState
    | None
)
MAX_DIM = 10_000
MAX_BOUND = 1e307  # keeps high - low finite


def whole_number(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return `value` as an int from `low` to `high`. Whole floats such as 1e4 are accepted."""
    expected = f"from {low} to {high:,}" if math.isfinite(high) else f"of at least {low}"
    message = f"{name} must be a whole number {expected}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    if not (low <= float(value) <= high and float(value).is_integer()):
        raise ValueError(message)
    return int(value)  # type: ignore[call-overload,no-any-return]


def real_number(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    expected = f"from {low:g} to {high:g}" if math.isfinite(high) else f"of at least {low:g}"
    message = f"{name} must be a number {expected}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    if not (low <= float(value) <= high and math.isfinite(value)):
        raise ValueError(message)
    return float(value)


def flag(name: str, value: object) -> bool:
    """Return `value` as a Python bool. Only Python's and NumPy's bools are accepted."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Return the choice that `value` names, ignoring letter case."""
    known = list(choices)
    if isinstance(value, str) and value.lower() in known:
        return value.lower()
    close = difflib.get_close_matches(str(value).lower(), known, n=1)
    hint = f"; did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(known[:12]) + (f" and {len(known) - 12} more" if len(known) > 12 else "")
    raise ValueError(f"{name} must be one of {listed}, got {value!r}{hint}")


def float_array(name: str, value: Any) -> Floats:
    """Return `value` as a new float array, which the caller's later changes cannot affect."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cSU":
            raise TypeError(f"found {'complex numbers' if array.dtype.kind == 'c' else 'text'}")
        return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def seed_or_entropy(seed: object) -> int:
    """Return the seed as an int. For None, draw one from the operating system."""
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**63, dtype=np.int64))
    if isinstance(seed, np.random.BitGenerator | np.random.SeedSequence | None):
        seed = np.random.default_rng(seed)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    return whole_number("seed", seed, 0)


def seed_or_rng(seed: Seed, rng: Seed) -> Seed:
    """Return whichever of the two synonymous arguments was given."""
    if seed is not None and rng is not None:
        raise TypeError("seed and rng are two names for one argument; give only one of them")
    return rng if seed is None else seed


def bounds(bounds: Any) -> Floats:
    """Return the bounds as a (d, 2) array of finite (low, high) pairs."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    if hasattr(bounds, "__len__") and len(bounds) > MAX_DIM:
        raise ValueError(f"bounds has {len(bounds):,} variables; the limit is {MAX_DIM:,}")
    array = float_array("bounds", list(bounds) if isinstance(bounds, zip) else bounds)
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise ValueError(
            "bounds must be a sequence of (low, high) pairs, one for each variable, or a scipy "
            f"Bounds; got shape {array.shape}"
        )
    for index in np.flatnonzero(~(np.abs(array) <= MAX_BOUND).all(axis=1)):
        raise ValueError(
            f"bounds[{index}] is {tuple(array[index].tolist())}; expected finite numbers "
            f"within +-{MAX_BOUND:g}"
        )
    for index in np.flatnonzero(array[:, 0] > array[:, 1]):
        raise ValueError(f"bounds[{index}] is {tuple(array[index].tolist())}; expected low <= high")
    return array


def integrality(integrality: Any, dim: int) -> Mask:
    """Return one bool for each variable, True where it takes whole numbers only."""
    if integrality is None:
        return np.zeros(dim, dtype=bool)
    flags = float_array("integrality", integrality)
    if flags.shape not in ((), (dim,)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(
            f"integrality must be True or False for each of the {dim} variables, "
            f"got {integrality!r}"
        )
    return np.broadcast_to(flags > 0, dim).copy()
