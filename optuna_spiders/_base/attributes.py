"""Stores JSON values as a study's or a trial's attributes, in a form that every storage accepts.

Each attribute is text, because `trials_dataframe().to_sql` cannot write a dict or a list. A long
text is split over several attributes, because MySQL limits one to 65,535 bytes.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

_PART_LENGTH = 30_000  # characters; a storage's own JSON escapes can double their number


def encode(key: str, value: object) -> dict[str, str]:
    """Return the attributes that hold `value`. Write them in order: `key` itself comes last."""
    text = json.dumps(value, separators=(",", ":"))
    starts = range(0, len(text), _PART_LENGTH)
    names = [f"{key}:{number}" if number else key for number in range(len(starts))]
    parts = [(name, text[at : at + _PART_LENGTH]) for name, at in zip(names, starts, strict=True)]
    return dict(reversed(parts))


def decode(attributes: Mapping[str, Any], key: str) -> Any:
    """Return the value that `encode` stored under `key`, or None if it is absent or damaged.

    Earlier formats stored their values directly, and those are returned as they are.
    """
    first = attributes.get(key)
    if not isinstance(first, str):
        return first
    parts = [first]
    while isinstance(part := attributes.get(f"{key}:{len(parts)}"), str):
        parts.append(part)
    try:
        # A longer value that was overwritten may have left parts behind, which are ignored.
        return json.JSONDecoder().raw_decode("".join(parts))[0]
    except (ValueError, RecursionError):
        return None
