"""Helpers for plots. matplotlib is optional, so it is imported only when needed."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from optuna_spiders._base.files import replace_atomically

_CREATOR = "optuna-spiders figure"
_EXIF_SOFTWARE = 305  # the tag that names the program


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


def save_figure(figure: Any, path: str | os.PathLike[str], dpi: int | None = None) -> None:
    """Save a figure in one step, marked as ours where its format has room for that."""
    from PIL import Image  # matplotlib requires it

    target = Path(path) if Path(path).suffix else Path(path).with_suffix(".png")
    kind, mark = target.suffix[1:].lower(), dict[str, Any]()
    if kind in ("png", "pdf", "svg", "eps", "ps"):
        mark["metadata"] = {"Creator": _CREATOR}
    elif kind in ("jpg", "jpeg", "tif", "tiff", "webp"):
        exif = Image.Exif()
        exif[_EXIF_SOFTWARE] = _CREATOR
        mark["pil_kwargs"] = {"exif": exif.tobytes()}
    with replace_atomically(target.resolve()) as file:
        figure.savefig(file, format=kind, dpi=dpi, **mark)


def is_our_figure(path: Path) -> bool:
    """Return whether `save_figure` wrote the file."""
    return _CREATOR.encode() in path.read_bytes()


def escape_label(text: object) -> str:
    """Escape a user's label, which matplotlib would otherwise read as maths or hide for its "_"."""
    label = str(text).replace("$", r"\$")
    return " " + label if label.startswith("_") else label
