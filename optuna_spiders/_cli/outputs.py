"""Checks a command's output files before any work, so that no user's file is replaced."""

from __future__ import annotations

import os
from argparse import Namespace
from pathlib import Path

from optuna_spiders._support.plotting import import_pyplot, is_our_figure
from optuna_spiders.pv._export import is_our_table

_IS_OURS = {"csv": is_our_table, "xlsx": is_our_table, "plot": is_our_figure}


def check_outputs(arguments: Namespace) -> list[str]:
    """Check the outputs, and return the input files without them, as *.csv may match one."""
    outputs = {flag: Path(out) for flag in _IS_OURS if (out := getattr(arguments, flag, None))}
    targets = {out.resolve() for out in outputs.values()}
    if len(targets) < len(outputs):
        raise ValueError(f"{' and '.join(f'--{flag}' for flag in outputs)} must be different files")
    if "plot" in outputs:
        _check_image_type(outputs["plot"])
    for flag, out in outputs.items():
        _check_replaceable(flag, out)
    return [file for file in getattr(arguments, "files", ()) if Path(file).resolve() not in targets]


def _check_image_type(path: Path) -> None:
    import_pyplot()
    from matplotlib.backend_bases import FigureCanvasBase

    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot must end in an image type such as .png, .svg or .pdf, got {path}")


def _check_replaceable(flag: str, out: Path) -> None:
    if not out.parent.is_dir():
        raise ValueError(f"--{flag} must be a file in a folder; {out.parent} does not exist")
    if out.exists() and not out.is_file():
        raise ValueError(f"--{flag} must be a file in a folder that exists, got {out}")
    if not all(os.access(path, os.W_OK) for path in (out.resolve().parent, out) if path.exists()):
        raise ValueError(f"--{flag} is {out}, which cannot be written")
    if out.exists() and out.stat().st_size and not _IS_OURS[flag](out):
        raise ValueError(
            f"--{flag} would overwrite {out}, which is not an earlier output of this command; "
            "give the output a name of its own"
        )
