"""Tuned against stock settings, on seeds that tuning never used."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from optuna_spiders._tuning.trials import Runner, scores, yardsticks

_LEVEL = 0.05


@dataclass(frozen=True)
class Validation:
    """Whether tuning helped.

    Attributes:
        improved: The tuned settings are better, by a one-sided Wilcoxon signed-rank test at 5%.
        p_value: That test's, over every problem and seed.
        message: The verdict in words.
        table: For each problem, the median value and the share of feasible runs, stock and tuned.
        seeds: The seeds of these runs.
    """

    improved: bool
    p_value: float
    message: str
    table: pd.DataFrame
    seeds: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.table.to_string(float_format='{:.8g}'.format)}\n{self.message}"


def validate(
    runner: Runner, params: Mapping[str, Any] | None, seeds: Sequence[int], progress: bool
) -> Validation:
    """`params` is None when nothing beat the stock settings."""
    stock = runner.run({}, seeds, "validating stock" if progress else None)
    tuned = (
        stock
        if params is None
        else runner.run(params, seeds, "validating tuned" if progress else None)
    )
    scale = yardsticks(stock)
    differences = (scores(tuned, scale) - scores(stock, scale)).ravel()
    differences = differences[differences != 0]
    p_value = (
        float(stats.wilcoxon(differences, alternative="less").pvalue) if len(differences) else 1.0
    )
    evidence = f"on {len(seeds)} fresh seeds (Wilcoxon p = {p_value:.2g})"
    if params is None:
        message = "Tuning did not help: no candidate beat the stock settings."
    elif p_value < _LEVEL:
        message = f"Tuning helped: the tuned settings beat the stock ones {evidence}."
    else:
        message = (
            f"Tuning did not help: the tuned settings were not reliably better {evidence}. "
            "Keep the stock settings."
        )
    columns = {}
    for name, outcomes in (("stock", stock), ("tuned", tuned)):
        feasible = outcomes[..., 1] == 0
        columns[f"{name}_median"] = np.median(np.where(feasible, outcomes[..., 0], np.inf), axis=0)
        columns[f"{name}_feasible"] = feasible.mean(axis=0)
    table = pd.DataFrame(columns, index=pd.Index(list(runner.problems), name="problem"))
    return Validation(p_value < _LEVEL, p_value, message, table, tuple(seeds))
