"""Converts flags to the library's arguments, and argument names in its messages back to flags."""

from __future__ import annotations

import re
import sys
from argparse import Namespace
from typing import Any

from optuna_spiders._engine.minimize import check_method

Report = tuple[dict[str, Any], str]  # as data for `--json`, and as text

READ_ARGUMENTS = (
    *("curve", "voltage_column", "current_column", "voltage_unit", "current_unit"),
    *("area_cm2", "current_limit", "decimal", "encoding"),
)
DATASHEET = {
    "v_mp": "V",
    "i_mp": "A",
    "v_oc": "V",
    "i_sc": "A",
    "alpha_sc": "A/K",
    "beta_voc": "V/K",
}
_FLAGS = {
    **{
        name: "--" + name.replace("_", "-")
        for name in (*READ_ARGUMENTS, "max_evals", "study_name", "voltage_range", "irradiance")
    },
    **{name: "--" + name.replace("_", "-") for name in (*DATASHEET, "band_gap", "band_gap_slope")},
    "temperature_c": "--temperature",
    "cells_in_series": "--cells",
    "cells_in_parallel": "--strings",
    "n_trials": "--trials",
    "n_jobs": "--jobs",
    "n_objectives": "--objectives",
}


def rename_to_flags(message: str) -> str:
    """Return the library's message, with each argument's name replaced by its flag."""
    # "curve", "decimal" and "encoding" are also ordinary words, so they need more context to match.
    names = "|".join(name if "_" in name else f"(?<=set ){name}|{name}(?= must)" for name in _FLAGS)
    message = message.replace("dark=True", "--dark").replace("model='double'", "--model double")
    return re.sub(
        rf"(?<![\w/'.-])(?:{names})(?![\w/']|\.\w)", lambda found: _FLAGS[found[0]], message
    )


def read_search_arguments(arguments: Namespace) -> dict[str, Any]:
    options = dict(arguments.option)
    check_method(arguments.method, options)
    budget = {} if arguments.max_evals is None else {"max_evals": arguments.max_evals}
    return {
        **options,
        **budget,
        "method": arguments.method,
        "mode": arguments.mode,
        "seed": arguments.seed,
        "progress": sys.stderr.isatty(),
    }
