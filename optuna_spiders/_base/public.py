"""The decorator that marks a public function or class."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TypeVar

_Named = TypeVar("_Named")
_Class = TypeVar("_Class", bound=type)


def public(named: _Named) -> _Named:
    """Set `__module__` to the public module, so that `help` and pickles name no private one."""
    parts = named.__module__.split(".")
    named.__module__ = ".".join(part for part in parts[:2] if not part.startswith("_"))
    return named


def documented(shared: str) -> Callable[[_Class], _Class]:
    """Completes an engine's or a sampler's docstring with `shared` and its algorithm's options."""

    def complete(cls: _Class) -> _Class:
        usage = inspect.cleandoc(shared).replace("NAME", cls.__name__)
        parameters = vars(cls)["_algorithm"].parameters.items()
        own = "\n".join(f"    {name}: {p.meaning} Paper: {p.paper}." for name, p in parameters)
        cls.__doc__ = f"{cls.__doc__}\n\n{usage}\n{own}"
        return public(cls)

    return complete
