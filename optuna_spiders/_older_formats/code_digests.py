"""Describes a function by its bytecode and its inputs, as version 3 of the cache did in its keys.

Any change to these digests would orphan that version's runs.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, MethodType
from typing import Any

from optuna_spiders._base import identity
from optuna_spiders._base.references import is_users

_MAX_DEPTH = 12


def describe(name: str, value: object, captured_objects: bool = True) -> identity.Description:
    """Return a digest for a function and for each of its inputs."""
    found: identity.Description = {}
    visited: set[int] = set()

    def visit(path: str, item: Any, explicit: bool) -> None:
        if isinstance(item, type) or not callable(item):
            found[path] = _CodeHasher(explicit).digest(item)
        elif id(item) not in visited and path.count(".") < _MAX_DEPTH:
            visited.add(id(item))
            found[path] = identity.digest(_CodeHasher(explicit).identify(item))
            for part, inner, given in _list_inputs(item):
                if given or captured_objects or isinstance(inner, identity.CONSTANT):
                    visit(f"{path}.{part}", inner, explicit and given)

    visit(name, value, True)
    return found


class _CodeHasher(identity.Hasher):
    def identify(self, item: Any) -> object:
        if isinstance(item, FunctionType) and is_users(item):
            return _read_code(item.__code__, item.__doc__)
        return super().identify(item)

    def list_call_parts(self, item: Any) -> Iterable[object]:
        return [(key, each) for key, each, _ in _list_inputs(item)]


def _read_code(code: CodeType, docstring: str | None = None) -> object:
    constants = [
        _read_code(each) if isinstance(each, CodeType) else _CodeHasher(True).digest(each)
        for each in code.co_consts
        if docstring is None or each is not docstring
    ]
    return code.co_code, code.co_names, constants


def _list_inputs(item: Any) -> Iterator[tuple[object, object, bool]]:
    """Yield each input of a callable: its name, its value, and whether it was given explicitly."""
    if isinstance(item, functools.partial):
        yield "func", item.func, True
        yield from ((key, each, True) for key, each in identity.list_arguments(item))
        return
    method = item.__func__ if isinstance(item, MethodType) else type(item).__call__
    if isinstance(method, FunctionType):
        yield "func", method, True
    yield from ((key, each, False) for key, each in identity.list_captured(item))
    if isinstance(item, FunctionType) and is_users(item):
        yield from ((key, each, True) for key, each in identity.list_defaults(item))
