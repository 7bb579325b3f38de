"""Helpers for plots. matplotlib is optional, so it is imported only when needed."""

from __future__ import annotations

from typing import Any


def import_pyplot() -> Any:
    """Return `matplotlib.pyplot`, or raise an ImportError that says how to install it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(
            "plots need matplotlib, which the 'plot' extra of optuna-spiders brings: "
            "pip install matplotlib"
        ) from None
    return plt


def escape_label(text: object) -> str:
    """Escape a user's label, which matplotlib would otherwise read as maths or hide for its "_"."""
    label = str(text).replace("$", r"\$")
    return " " + label if label.startswith("_") else label
