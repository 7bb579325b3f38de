"""Digests of the inputs that a stored result came from.

They cover data, and never code: whether a function still gives a stored result is found out by
repeating it, in `recheck.py`. Nothing is called or pickled, and arrays are not copied.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import functools
import hashlib
import logging
import os
import random
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from types import FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

Description = dict[str, str]  # a digest for each input, by name

PLAIN = (str, bytes, int, float, complex, type(None), range, slice, np.generic, os.PathLike, Enum)
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
CONSTANT = (*PLAIN, tuple, np.ndarray, FunctionType, functools.partial)
# These change as they are used, or lead to the whole program, so they count only by their type.
_OPAQUE = (*GENERATORS, logging.Logger, logging.Handler, ModuleType)
_MAX_DEPTH = 12  # of nested containers and objects
_MAX_OBJECTS = 100_000  # that are read in one closure variable or attribute
_MAX_CAPTURED = 2**20  # a larger array in a closure or an attribute is sampled at this many values
_CHUNK = 2**16  # values of an array that are hashed at a time


def digest(data: object) -> str:
    """Return a short hash of bytes, or of any other value's `ascii()` form."""
    encoded = data if isinstance(data, bytes) else ascii(data).encode()
    return hashlib.sha256(encoded).hexdigest()[:16]


def digest_array(array: Any) -> str:
    """Return `digest(array.tobytes())` without copying the array."""
    hashed = hashlib.sha256()
    for start in range(0, array.size, _CHUNK):
        flat = array.reshape(-1) if array.flags.c_contiguous else array.flat
        hashed.update(flat[start : start + _CHUNK].tobytes())
    return hashed.hexdigest()[:16]


def describe(name: str, value: object, captured: bool = False) -> Description:
    """Return a digest of a value, or of a function one for each argument that is bound to it.

    Args:
        name: The name of the value. Each argument's name starts with it.
        value: Data or a callable. An object of the user's own class counts only by its type, since
            it may hold clocks and connections.
        captured: Also describe the constants among a callable's defaults, closure and attributes.
    """
    found: Description = {}

    def visit(path: str, item: Any, explicit: bool, depth: int) -> None:
        if isinstance(item, type) or not callable(item):
            found[path] = Hasher(explicit, objects=False).digest(item)
        elif depth == _MAX_DEPTH:
            return
        elif isinstance(item, functools.partial):
            visit(f"{path}.func", item.func, explicit, depth + 1)
            for key, each in list_arguments(item):
                visit(f"{path}[{key!r}]", each, explicit, depth + 1)
        elif captured and id(item) not in visited:
            visited.add(id(item))
            for key, each in (*list_captured(item), *list_defaults(item)):
                if isinstance(each, CONSTANT):
                    visit(f"{path}.{key}", each, False, depth + 1)

    visited: set[int] = set()
    visit(name, value, True, 0)
    return found


def drop_changed(before: Description, after: Description) -> Description:
    """Return the inputs that stayed the same during some calls. The others are logs or caches."""
    return {name: text for name, text in before.items() if after.get(name) == text}


def list_changed(stored: Mapping[str, str], now: Description) -> list[str]:
    """Return the names of the stored inputs that are now different or absent."""
    return [name for name, text in stored.items() if now.get(name) != text]


def list_arguments(bound: functools.partial[Any]) -> list[tuple[object, object]]:
    return [*enumerate(bound.args), *bound.keywords.items()]


def list_defaults(item: Any) -> list[tuple[object, object]]:
    if not isinstance(item, FunctionType):
        return []
    return [*enumerate(item.__defaults__ or ()), *(item.__kwdefaults__ or {}).items()]


def list_captured(item: Any) -> Iterator[tuple[str, object]]:
    """Yield a function's closure, or the attributes of a callable object or of a method's."""
    if not isinstance(item, FunctionType):
        with contextlib.suppress(Exception):  # the attributes may be unreadable
            yield from _list_attributes(item.__self__ if isinstance(item, MethodType) else item)
        return
    for name, cell in zip(item.__code__.co_freevars, item.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # the variable is not assigned yet
            yield name, cell.cell_contents


def _list_attributes(item: Any) -> Iterable[tuple[str, object]]:
    if isinstance(item, (*_OPAQUE, type)):
        return ()
    attributes = dict(getattr(item, "__dict__", {}))
    for slot in (name for cls in type(item).__mro__ for name in vars(cls).get("__slots__", ())):
        if not slot.startswith("__"):
            attributes[slot] = getattr(item, slot, None)
    return attributes.items()


class Hasher:
    """Hashes one value in depth.

    Args:
        explicit: If false, a large array is only sampled.
        objects: Read the attributes of any object, and not only those of a plain record.

    Attributes:
        has_callables: Whether it has met a callable, of which only the name and arguments count.
    """

    def __init__(self, explicit: bool, objects: bool = True) -> None:
        self._explicit, self._objects, self.has_callables = explicit, objects, False
        self._done: dict[int, tuple[object, str]] = {}  # holds each object, so no id is reused

    def digest(self, item: Any, depth: int = 0) -> str:
        if isinstance(item, PLAIN):
            return digest(item)
        if id(item) in self._done:
            return self._done[id(item)][1]
        if depth > _MAX_DEPTH or (len(self._done) > _MAX_OBJECTS and not self._explicit):
            return "too deep"
        self._done[id(item)] = item, "cycle"
        hashed = hashlib.sha256(ascii(self.identify(item)).encode())
        with contextlib.suppress(Exception):  # an object that cannot be read counts by its type
            for part in self._list_parts(item, depth):
                hashed.update(self.digest(part, depth + 1).encode())
        self._done[id(item)] = item, hashed.hexdigest()[:16]
        return self._done[id(item)][1]

    def identify(self, item: Any) -> object:
        """Return the name of a function or a class, or else of the item's class."""
        named = isinstance(item, type | FunctionType | np.ufunc | type(abs))
        return item.__name__ if named else type(item).__name__

    def list_call_parts(self, item: Any) -> Iterable[object]:
        self.has_callables = True
        return [item.func, *list_arguments(item)] if isinstance(item, functools.partial) else ()

    def _list_parts(self, item: Any, depth: int) -> Iterable[object]:
        if isinstance(item, np.ndarray):
            if not self._explicit and item.size > _MAX_CAPTURED:
                item = item.flat[:: item.size // _MAX_CAPTURED + 1]
            values = item.flat if item.dtype.hasobject else [digest_array(item)]
            return [str(item.shape), str(item.dtype), *values]
        if isinstance(item, dict | MappingProxyType):
            pairs = sorted(item.items(), key=lambda pair: self.digest(pair[0], depth + 1))
            return [part for pair in pairs for part in pair]
        if isinstance(item, set | frozenset):
            return sorted(self.digest(each, depth + 1) for each in item)
        if isinstance(item, list | tuple):
            return item
        if hasattr(type(item), "columns") and hasattr(type(item), "items"):  # a DataFrame
            return [item.index, *(part for column in item.items() for part in column)]
        if hasattr(type(item), "to_numpy"):
            return [item.to_numpy(), getattr(item, "index", None)]
        if isinstance(item, type):
            return ()
        if callable(item):
            return self.list_call_parts(item)
        is_record = isinstance(item, SimpleNamespace | argparse.Namespace)
        if hasattr(item, "__dict__") and not (
            self._objects or is_record or dataclasses.is_dataclass(item)
        ):
            return ()
        # A class that is implemented in C, such as a date, shows its value only as text.
        text = "" if hasattr(item, "__dict__") or " at 0x" in (shown := repr(item)) else shown
        return [text, *_list_attributes(item)]
