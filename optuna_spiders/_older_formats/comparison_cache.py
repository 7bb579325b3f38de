"""Computes the keys under which version 2 of the cache stored its runs, so they can be found.

That version hashed everything that a function refers to, including global variables. Any change to
the hashes here would orphan those runs.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from optuna_spiders._base.identity import PLAIN, digest, digest_array
from optuna_spiders._base.references import is_users, list_references

_MAX_DEPTH, _MAX_PARTS = 12, 200_000


def compute_key(
    method: Any, functions: object, evaluate: Callable[[], object], aspects: Mapping[str, str]
) -> tuple[object, object]:
    """Return the method's and the problem's parts of the key.

    Args:
        method: The method that is compared.
        functions: The problem's objective and constraints.
        evaluate: Evaluates the problem at a new point, which shows the parts that are counters.
        aspects: Today's fingerprint of the problem.
    """
    before = _hash_parts(functions)
    evaluate()
    after = _hash_parts(functions)
    changing = tuple(f"{path}/" for path, text in before.items() if after.get(path) != text)
    settled = {path: text for path, text in before.items() if not f"{path}/".startswith(changing)}
    return _hash_parts(method, containers=False) if callable(method) else None, {
        "name": aspects["name"],
        "bounds or integrality": aspects["bounds or integrality"],
        "code or data": digest(settled),
        "values": aspects["values"],
    }


def _hash_parts(thing: object, containers: bool = True) -> dict[str, str]:
    """Return a digest for each part, by its path. `containers` includes lists, dicts and sets."""
    visited: dict[int, object] = {}  # holds each object, so that no id is reused
    found: dict[str, str] = {}

    def visit(path: str, value: Any, depth: int) -> None:
        if isinstance(value, list | dict | set) and not containers:
            return
        found[path] = digest(_read_content(value))
        if isinstance(value, PLAIN) or id(value) in visited or depth > _MAX_DEPTH:
            return
        visited[id(value)] = value
        for name, inner in list_references(value):
            if len(found) < _MAX_PARTS:
                visit(f"{path}/{name}", inner, depth + 1)

    visit("", thing, 0)
    return found


def _read_content(value: Any) -> object:
    if isinstance(value, PLAIN):
        return value
    if isinstance(value, CodeType):
        return value.co_code, value.co_names
    if isinstance(value, FunctionType) and is_users(value):
        return "function"
    if isinstance(value, set | frozenset):
        return sorted(ascii(each) for each in value if isinstance(each, PLAIN))
    if isinstance(value, np.ndarray) or hasattr(type(value), "to_numpy"):
        array = np.asarray(value)
        return array.shape, digest(array.tolist()) if array.dtype.hasobject else digest_array(array)
    if isinstance(value, list | tuple | dict):
        return len(value)
    return value.__name__ if _is_named(value) else type(value).__name__


def _is_named(value: object) -> bool:
    return isinstance(value, type | ModuleType | FunctionType | np.ufunc | type(abs))
