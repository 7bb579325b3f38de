"""What the benchmarks share: their arguments, their cache, and their place in the docs."""

from __future__ import annotations

import argparse
import ast
import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

ROOT = Path(__file__).parents[1]
CACHE = ROOT / "benchmarks" / ".cache"
MEASUREMENTS = "how-it-works/measurements.md"
# The data folders reach the worker processes as variables of the environment.
_FOLDERS = {
    "modules": "PVsyst_demo.csv, from pvlib's test data",
    "yahpo": "YAHPO Gym's data",
    "curves": "TaskSet's and the translation models' curves",
    "campaigns": "the measured campaigns",
}
SEARCH_LAYERS = (
    "_base",
    "_algorithms",
    "_surrogate",
    "_search",
    "_models",
    "_priors",
    "_samplers",
    "_engine",
)


def digest_of(layers: Iterable[str]) -> str:
    """Hash the priors and these layers' code. A changed comment or docstring does not count."""
    digest = hashlib.sha256((ROOT / "optuna_spiders" / "_models" / "priors.json").read_bytes())
    for layer in layers:
        for path in sorted((ROOT / "optuna_spiders" / layer).rglob("*.py")):
            tree = ast.parse(path.read_bytes())
            for node in ast.walk(tree):
                if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                    node.value.value = ""
            digest.update(ast.dump(tree).encode())
    return digest.hexdigest()[:12]


OURS = CACHE / f"ours-{digest_of(SEARCH_LAYERS)}"  # a changed search never reads older results


def parser(description: str | None) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description)
    found.add_argument("--jobs", type=int, default=-1, help="processes (default: one a core)")
    return found


def parse_with_folders(arguments: argparse.ArgumentParser, *names: str) -> argparse.Namespace:
    """Add an option for each of these data folders, and parse the command line."""
    for name in names:
        arguments.add_argument(f"--{name}", metavar="FOLDER", help=_FOLDERS[name])
    chosen = arguments.parse_args()
    for name in names:
        if folder := getattr(chosen, name):
            os.environ[f"OPTUNA_SPIDERS_{name.upper()}"] = str(Path(folder).resolve())
    return chosen


def get_folder(name: str) -> Path:
    """Return a data folder that the command line gave."""
    if folder := os.environ.get(f"OPTUNA_SPIDERS_{name.upper()}"):
        return Path(folder)
    raise SystemExit(f"these tasks need {_FOLDERS[name]}: give the folder as --{name}")


def show(name: str, table: pd.DataFrame, digits: str = ".3g") -> str:
    """Print a table as Markdown."""
    cells = table.map(lambda value: _cell(value, digits))
    text = cells.to_markdown(index=False, disable_numparse=True)
    print(f"\n{name}\n{text}", flush=True)
    return re.sub(r"-{4,}", "---", re.sub(r" {2,}", " ", text))


def publish(
    page: str, name: str, table: pd.DataFrame, digits: str = ".3g", write: bool = True
) -> None:
    """Print a table, and put it between its markers in a page of the docs."""
    text = show(name, table, digits)
    if write:
        path, begin, end = ROOT / "docs" / page, f"<!-- {name} -->", f"<!-- /{name} -->"
        before, rest = path.read_text(encoding="utf-8").split(begin)
        path.write_text(f"{before}{begin}\n{text}\n{end}{rest.split(end)[1]}", encoding="utf-8")


def _cell(value: Any, digits: str) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else format(value, digits)
    return str(value)


def save(figure: Any, name: str) -> None:
    (ROOT / "docs" / "images").mkdir(exist_ok=True)
    figure.savefig(ROOT / "docs" / "images" / f"{name}.png", dpi=90)


def lead(gaps: Any, digits: int = 2) -> str:
    """Our mean lead and its standard error, from differences that are negative where we lead."""
    gaps = pd.Series(gaps)
    return f"{0 - gaps.mean():+.{digits}f} ± {gaps.sem():.{digits}f}, {verdict(gaps)}"


def verdict(gaps: Any) -> str:
    """For paired differences, negative where we are better. Two standard errors is a tie."""
    gaps = pd.Series(gaps)
    if not abs(gaps.mean()) > 2 * gaps.sem():
        return "tie"
    return "ahead" if gaps.mean() < 0 else "behind"
