"""Lets an engine or a sampler take `minimize`'s argument `method`, as in `**tuned.recommended`."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Init = TypeVar("_Init", bound=Callable[..., None])


def drop_method(owner: Any, arguments: dict[str, Any]) -> None:
    """Remove `method` from the arguments. Raise an error if it is not the owner's algorithm."""
    own = owner._algorithm.name
    given = str(arguments.pop("method", own)).lower()
    if given != own:
        name = type(owner).__name__
        raise ValueError(
            f"method is {given!r}, and {name} runs {own!r}; use "
            f"{name.replace(own.upper(), given.upper())}, or leave method out"
        )


def accept_method(init: _Init) -> _Init:
    """Wrap `__init__`, so that it takes the name of its own algorithm as `method`."""

    @functools.wraps(init)
    def checked(self: object, *positional: Any, **arguments: Any) -> None:
        drop_method(self, arguments)
        init(self, *positional, **arguments)

    return cast(_Init, checked)
