"""Computes the keys under which version 2 of the cache stored its runs, so they can be found.

That version hashed everything that a function refers to, including global variables. Any change to
the hashes here would orphan those runs.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from optuna_spiders._base.identity import GENERATORS, PLAIN, digest, digest_array, is_users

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
        for name, inner in _list_references(value):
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


def _list_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _list_names(inner)


def _list_references(value: Any) -> Iterable[tuple[object, object]]:
    if isinstance(value, FunctionType):
        return _list_function_references(value)
    if isinstance(value, CodeType):
        return enumerate(value.co_consts)
    if isinstance(value, MethodType):
        return [("function", value.__func__), ("self", value.__self__)]
    if isinstance(value, functools.partial):
        return [("function", value.func), ("args", value.args), *value.keywords.items()]
    if isinstance(value, Mapping):
        return [(key if isinstance(key, PLAIN) else at, value[key]) for at, key in enumerate(value)]
    if isinstance(value, list | tuple):
        return enumerate(value)
    if isinstance(value, type):
        own = (item for kind in value.__mro__ for item in vars(kind).items())
        return [(n, each) for n, each in own if isinstance(each, FunctionType) and is_users(each)]
    if isinstance(value, (ModuleType, *GENERATORS)) or hasattr(type(value), "to_numpy"):
        return ()
    return [("class", type(value)), *getattr(value, "__dict__", {}).items()]


def _list_function_references(function: FunctionType) -> Iterator[tuple[object, object]]:
    code = function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    if not is_users(function):
        return
    yield from [("code", code), ("defaults", function.__defaults__)]
    yield from (function.__kwdefaults__ or {}).items()
    names = dict.fromkeys(_list_names(code))
    for name in names:
        if name in function.__globals__:
            yield name, (value := function.__globals__[name])
            if isinstance(value, ModuleType):  # as in model.loss(x), or settings.WEIGHT
                yield from ((f"{name}.{n}", vars(value)[n]) for n in names if n in vars(value))
