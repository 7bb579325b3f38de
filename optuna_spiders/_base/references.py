"""Finds the objects that a user's function refers to, and gives a run its own random numbers."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import random
import site
import sysconfig
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from optuna_spiders._base.identity import GENERATORS, PLAIN

_MAX_VISITED = 5000  # objects; a generator is seldom far from the function that draws from it
_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    site.getusersitepackages(),
    os.path.dirname(os.path.dirname(__file__)) + os.sep,
)


def is_users(function: FunctionType) -> bool:
    """Return whether a function is the user's own. A library's is identified by its name."""
    return not function.__code__.co_filename.startswith(_INSTALLED)


def _list_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _list_names(inner)


def list_references(value: Any) -> Iterable[tuple[object, object]]:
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


def _find_generators(thing: object) -> list[Any]:
    visited, waiting = {id(thing): thing}, deque([thing])
    while waiting and len(visited) < _MAX_VISITED:
        with contextlib.suppress(Exception):  # an object such as a closed file cannot be read
            for _, inner in itertools.islice(list_references(waiting.popleft()), _MAX_VISITED):
                if not isinstance(inner, PLAIN) and id(inner) not in visited:
                    visited[id(inner)] = inner
                    waiting.append(inner)
    found = (each for each in visited.values() if isinstance(each, GENERATORS))
    return [each for each in found if not isinstance(each, random.SystemRandom)]


@contextlib.contextmanager
def own_noise(thing: object, seed: int) -> Iterator[None]:
    """Within this context, the random generators that `thing` refers to have this seed's stream.

    A copy of a noisy problem would otherwise replay the original's noise in every run. The stream
    also depends on a generator's present state, which is restored afterwards.
    """
    with contextlib.ExitStack() as stack:
        for each in _find_generators(thing):
            if isinstance(each, random.Random):
                stack.callback(each.setstate, each.getstate())
                each.seed(f"{each.random()} {seed}")
                continue
            bits = (
                each.bit_generator if isinstance(each, np.random.Generator) else each._bit_generator
            )
            stack.callback(setattr, bits, "state", bits.state)
            bits.state = type(bits)([int(bits.random_raw()), seed]).state
        yield
