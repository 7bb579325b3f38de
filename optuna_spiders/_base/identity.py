"""What a user's function is made of, as digests: to tell whether a stored result is its own.

A function's parts are its code, its defaults, and what it refers to: variables of its closure and
its module, a method's object, a partial's arguments. Nothing is called, pickled or stored whole.
"""

from __future__ import annotations

import functools
import hashlib
import os
import random
import site
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_MAX_DEPTH = 12  # references, which is further than any function's own data lies
_MAX_PARTS = 200_000  # so that a reference to a whole application is still read quickly
_PLAIN = (str, bytes, int, float, complex, type(None), range, slice, np.generic, os.PathLike, Enum)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    site.getusersitepackages(),
    os.path.dirname(os.path.dirname(__file__)) + os.sep,
)


def digest(data: object) -> str:
    return hashlib.sha256(data if isinstance(data, bytes) else ascii(data).encode()).hexdigest()[
        :16
    ]


def parts(thing: object, containers: bool = True) -> dict[str, str]:
    """A digest for each part, by its path. Without `containers`, lists and dicts are left out."""
    visited: dict[int, object] = {}  # it holds each object, so that no id is used twice
    found: dict[str, str] = {}

    def visit(path: str, value: Any, depth: int) -> None:
        if isinstance(value, list | dict | set) and not containers:
            return
        found[path] = digest(_own_content(value))
        if isinstance(value, _PLAIN) or id(value) in visited or depth > _MAX_DEPTH:
            return
        visited[id(value)] = value
        for name, inner in _references(value):
            if len(found) < _MAX_PARTS:
                visit(f"{path}/{name}", inner, depth + 1)

    visit("", thing, 0)
    return found


def _is_users(function: FunctionType) -> bool:
    """An installed library's function is known by its name."""
    return not function.__code__.co_filename.startswith(_INSTALLED)


def _own_content(value: Any) -> object:
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, CodeType):
        return value.co_code, value.co_names
    if isinstance(value, FunctionType) and _is_users(value):
        return "function"
    if isinstance(value, set | frozenset):
        return sorted(ascii(each) for each in value if isinstance(each, _PLAIN))
    if isinstance(value, np.ndarray) or hasattr(type(value), "to_numpy"):
        array = np.asarray(value)
        return array.shape, digest(array.tolist() if array.dtype.hasobject else array.tobytes())
    if isinstance(value, list | tuple | dict):
        return len(value)
    return value.__name__ if _is_named(value) else type(value).__name__


def _is_named(value: object) -> bool:
    return isinstance(value, type | ModuleType | FunctionType | np.ufunc | type(abs))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _references(value: Any) -> Iterable[tuple[object, object]]:
    if isinstance(value, FunctionType):
        return _of_function(value)
    if isinstance(value, CodeType):
        return enumerate(value.co_consts)
    if isinstance(value, MethodType):
        return [("function", value.__func__), ("self", value.__self__)]
    if isinstance(value, functools.partial):
        return [("function", value.func), ("args", value.args), *value.keywords.items()]
    if isinstance(value, Mapping):
        return [
            (key if isinstance(key, _PLAIN) else at, value[key]) for at, key in enumerate(value)
        ]
    if isinstance(value, list | tuple):
        return enumerate(value)
    if isinstance(value, type):
        own = (item for kind in value.__mro__ for item in vars(kind).items())
        return [(n, each) for n, each in own if isinstance(each, FunctionType) and _is_users(each)]
    if isinstance(value, (ModuleType, *_GENERATORS)) or hasattr(type(value), "to_numpy"):
        return ()
    return [("class", type(value)), *getattr(value, "__dict__", {}).items()]


def _of_function(function: FunctionType) -> Iterator[tuple[object, object]]:
    code = function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    if not _is_users(function):
        return
    yield from [("code", code), ("defaults", function.__defaults__)]
    yield from (function.__kwdefaults__ or {}).items()
    names = dict.fromkeys(_names_in(code))
    for name in names:
        if name in function.__globals__:
            yield name, (value := function.__globals__[name])
            if isinstance(value, ModuleType):  # as in model.loss(x), or settings.WEIGHT
                yield from ((f"{name}.{n}", vars(value)[n]) for n in names if n in vars(value))
