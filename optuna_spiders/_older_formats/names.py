"""Lets older pickles load, by resolving the private names that they contain."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
# Each old module, and its current name. None marks a module whose objects were only parts of an
# engine or a sampler, which converts their attributes when it is unpickled.
_MODULES = {
    "_diode": "problems._diode",
    "_engine.named": "_engine.engines",
    "_named_problems": "_support.problem_labels",
    "_samplers.named": "_samplers.samplers",
    "problems._process": "problems._chemical",
    "_algorithms.base": None,
    "_engine.bounds": None,
    "_engine.conditions": None,
    "_engine.generations": None,
    "_engine.guided": None,
    "_engine.metric": None,
    "_engine.process": None,
    "_engine.proposer": None,
    "_engine.record": None,
    "_engine.seen": None,
    "_engine.settings": None,
    "_engine.space": None,
    "_engine.surrogate": None,
}

# The private functions that pickled searches name, by module, and what stands for each today. They
# were the default sampler's cost.
_FUNCTIONS = {
    "_search_cv.search": {"_seconds": "time", "_get_seconds": "time"},
    "_search_cv.record": {"get_seconds": "time"},
}


class Retired:
    """Holds the attributes of a pickled object whose class no longer exists."""

    def __new__(cls, *fields: object) -> Retired:  # a named tuple is unpickled with arguments
        return super().__new__(cls)


class _Finder:
    """An import hook that creates an old module only when a pickle asks for it."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        known = name.startswith(f"{_PACKAGE}.") and name[len(_PACKAGE) + 1 :] in _MODULES
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = _MODULES[module.__name__[len(_PACKAGE) + 1 :]]

        def find(name: str) -> Any:
            if name.startswith("__"):
                raise AttributeError(name)
            return getattr(importlib.import_module(f"{_PACKAGE}.{home}"), name) if home else Retired

        vars(module)["__getattr__"] = find


def build_lookup(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for a module that has lost a function which older pickles name."""
    replacements = _FUNCTIONS[module.removeprefix(f"{_PACKAGE}.")]

    def look_up(name: str) -> Any:
        if name not in replacements:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return replacements[name]

    return look_up


def install() -> None:
    """Let pickles import the modules that no longer exist."""
    sys.meta_path.append(_Finder())
