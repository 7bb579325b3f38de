"""matplotlib, which is optional, loaded on demand."""

from __future__ import annotations

from typing import Any


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(
            "plots need matplotlib, which the 'plot' extra of optuna-spiders brings: "
            "pip install matplotlib"
        ) from None
    return plt


def plain(text: object) -> str:
    """A user's label, kept from being read as mathematics or hidden by a leading underscore."""
    label = str(text).replace("$", r"\$")
    return " " + label if label.startswith("_") else label
