"""Describes a user's function by digests, to tell whether a stored result came from it.

A description covers the function's own code and its inputs: its defaults, a partial's arguments,
its closure's variables, and the attributes of a callable object. It never covers global variables.
Nothing is called or pickled, and arrays are not copied.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import random
import site
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

Description = dict[str, str]  # a digest for each input, by name

PLAIN = (str, bytes, int, float, complex, type(None), range, slice, np.generic, os.PathLike, Enum)
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
# These change as they are used, or lead to the whole program, so they count only by their type.
_OPAQUE = (*GENERATORS, logging.Logger, logging.Handler, ModuleType)
_MAX_DEPTH = 12  # of nested containers and objects
_MAX_OBJECTS = 100_000  # that are read in one closure variable or attribute
_MAX_CAPTURED = 2**20  # a larger array in a closure or an attribute is sampled at this many values
_CHUNK = 2**16  # values of an array that are hashed at a time
_INSTALLED = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    site.getusersitepackages(),
    os.path.dirname(os.path.dirname(__file__)) + os.sep,
)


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


def is_users(function: FunctionType) -> bool:
    """Return whether a function is the user's own. A library's is identified by its name."""
    return not function.__code__.co_filename.startswith(_INSTALLED)


def describe(name: str, value: object, captured_objects: bool = True) -> Description:
    """Return a digest for a function and for each of its inputs, or one for any other value.

    Args:
        name: The name of the value. Each input's name starts with it.
        value: A callable, or arguments for one.
        captured_objects: If false, a closure's variable or an attribute counts only if it is a
            number, a string, an array, a function or a tuple. Other objects often hold settings
            that have nothing to do with the function.
    """
    found: Description = {}
    visited: set[int] = set()

    def visit(path: str, item: Any, explicit: bool) -> None:
        if isinstance(item, type) or not callable(item):
            found[path] = _Hasher(explicit).digest(item)
        elif id(item) not in visited and path.count(".") < _MAX_DEPTH:
            visited.add(id(item))
            found[path] = digest(_identify(item))
            for part, inner, given in _list_inputs(item):
                constant = isinstance(
                    inner, (*PLAIN, tuple, np.ndarray, FunctionType, functools.partial)
                )
                if given or constant or captured_objects:
                    visit(f"{path}.{part}", inner, explicit and given)

    visit(name, value, True)
    return found


def drop_changed(before: Description, after: Description) -> Description:
    """Return the inputs that stayed the same during some calls. The others are logs or caches."""
    return {name: text for name, text in before.items() if after.get(name) == text}


def list_changed(stored: Mapping[str, str], now: Description) -> list[str]:
    """Return the names of the stored inputs that are now different or absent."""
    return [name for name, text in stored.items() if now.get(name) != text]


def _identify(item: Any) -> object:
    """Return the code of a user's function, or the name of any other function or of a class."""
    if isinstance(item, FunctionType) and is_users(item):
        return _read_code(item.__code__, item.__doc__)
    named = isinstance(item, type | FunctionType | np.ufunc | type(abs))
    return item.__name__ if named else type(item).__name__


def _read_code(code: CodeType, docstring: str | None = None) -> object:
    constants = [
        _read_code(each) if isinstance(each, CodeType) else _Hasher(True).digest(each)
        for each in code.co_consts
        if docstring is None or each is not docstring
    ]
    return code.co_code, code.co_names, constants


def _list_inputs(item: Any) -> Iterator[tuple[object, object, bool]]:
    """Yield each input of a callable: its name, its value, and whether it was given explicitly."""
    if isinstance(item, functools.partial):
        yield "func", item.func, True
        yield from (
            (key, each, True) for key, each in (*enumerate(item.args), *item.keywords.items())
        )
    elif isinstance(item, FunctionType):
        for name, cell in zip(item.__code__.co_freevars, item.__closure__ or (), strict=True):
            try:
                yield name, cell.cell_contents, False
            except ValueError:  # the variable is not assigned yet
                continue
        if is_users(item):
            defaults = (*enumerate(item.__defaults__ or ()), *(item.__kwdefaults__ or {}).items())
            yield from ((key, each, True) for key, each in defaults)
    else:
        bound = isinstance(item, MethodType)
        owner, method = (item.__self__, item.__func__) if bound else (item, type(item).__call__)
        if isinstance(method, FunctionType):
            yield "func", method, True
        with contextlib.suppress(Exception):  # the attributes may be unreadable
            yield from ((key, each, False) for key, each in _list_attributes(owner))


def _list_attributes(item: Any) -> Iterable[tuple[str, object]]:
    if isinstance(item, (*_OPAQUE, type)):
        return ()
    attributes = dict(getattr(item, "__dict__", {}))
    for slot in (name for cls in type(item).__mro__ for name in vars(cls).get("__slots__", ())):
        if not slot.startswith("__"):
            attributes[slot] = getattr(item, slot, None)
    return attributes.items()


class _Hasher:
    """Hashes one value in depth. Unless it is `explicit`, a large array is only sampled."""

    def __init__(self, explicit: bool) -> None:
        self._explicit = explicit
        self._done: dict[int, tuple[object, str]] = {}  # holds each object, so no id is reused

    def digest(self, item: Any, depth: int = 0) -> str:
        if isinstance(item, PLAIN):
            return digest(item)
        if id(item) in self._done:
            return self._done[id(item)][1]
        if depth > _MAX_DEPTH or (len(self._done) > _MAX_OBJECTS and not self._explicit):
            return "too deep"
        self._done[id(item)] = item, "cycle"
        hashed = hashlib.sha256(ascii(_identify(item)).encode())
        with contextlib.suppress(Exception):  # an object that cannot be read counts by its type
            for part in self._list_parts(item, depth):
                hashed.update(self.digest(part, depth + 1).encode())
        self._done[id(item)] = item, hashed.hexdigest()[:16]
        return self._done[id(item)][1]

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
            return [(key, each) for key, each, _ in _list_inputs(item)]
        # A class that is implemented in C, such as a date, shows its value only as text.
        text = "" if hasattr(item, "__dict__") or " at 0x" in (shown := repr(item)) else shown
        return [text, *_list_attributes(item)]
