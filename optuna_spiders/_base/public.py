"""Public names report their public module, so that `repr`, `help` and pickles show no other."""

from __future__ import annotations

from typing import TypeVar

_Named = TypeVar("_Named")


def public(named: _Named) -> _Named:
    parts = named.__module__.split(".")
    named.__module__ = ".".join(part for part in parts[:2] if not part.startswith("_"))
    return named
