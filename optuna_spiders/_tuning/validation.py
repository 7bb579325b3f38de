"""The winner against the defaults, on seeds that tuning never used."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from optuna_spiders._base.arrays import Floats
from optuna_spiders._tuning.trials import INFEASIBLE, scores, yardsticks

_LEVEL = 0.05


@dataclass(frozen=True)
class Validation:
    """Whether tuning helped.

    Attributes:
        improved: The tuned settings are better: `p_value` is under 5%, and `interval` is above 0.
        p_value: Of a one-sided Wilcoxon signed-rank test, over every problem and seed.
        message: The verdict in words.
        table: For each problem, the median value and the share of feasible runs, with the
            defaults ("stock") and tuned.
        seeds: The seeds of these runs.
        gain: The mean fall in log10 of the error, so that 1 is a tenth of the defaults' error.
            Errors are measured from the best value found.
        interval: The gain's 95% confidence interval.
    """

    improved: bool
    p_value: float
    message: str
    table: pd.DataFrame
    seeds: tuple[int, ...]
    gain: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)

    def __str__(self) -> str:
        return f"{self.table.to_string(float_format='{:.8g}'.format)}\n{self.message}"


def _gains(defaults: Floats, tuned: Floats, reference: Floats) -> Floats:
    """An infeasible run counts as ten times the worst feasible one's error."""
    everything = np.concatenate([reference, tuned, defaults])
    found = scores(np.array([defaults, tuned]), yardsticks(everything))
    worst = np.where(found < INFEASIBLE, found, -np.inf).max(axis=(0, 1), initial=0)
    before, after = np.minimum(found, worst + 1)
    gains: Floats = before - after
    return gains


def validate(
    labels: Sequence[str], defaults: Floats, tuned: Floats | None, reference: Floats, seeds: range
) -> Validation:
    """From the outcomes on these seeds. `tuned` is None when the defaults won the race."""
    gains = _gains(defaults, defaults if tuned is None else tuned, reference)
    by_seed, differing = gains.mean(axis=1), gains[gains != 0]
    p_value = (
        float(stats.wilcoxon(differing, alternative="greater").pvalue) if len(differing) else 1.0
    )
    gain, margin = float(by_seed.mean()), math.inf
    if len(seeds) > 1:
        error = by_seed.std(ddof=1) / math.sqrt(len(seeds))
        margin = float(stats.t.ppf(1 - _LEVEL / 2, len(seeds) - 1) * error)
    improved = p_value < _LEVEL and gain > margin
    evidence = (
        f"On {len(seeds)} fresh seeds they gained {gain:.2f} digits on the defaults' error (95% "
        f"interval {gain - margin:.2f} to {gain + margin:.2f}; Wilcoxon p = {p_value:.2g})."
    )
    if tuned is None:
        message = "Tuning did not help, so use the defaults: no other setting beat them."
    elif improved:
        message = f"Tuning helped, so use the tuned settings. {evidence}"
    else:
        message = (
            f"Tuning did not help, so use the defaults, and not the tuned settings. {evidence}"
        )
    columns = {}
    for name, outcomes in (("stock", defaults), ("tuned", defaults if tuned is None else tuned)):
        feasible = outcomes[..., 1] == 0
        columns[f"{name}_median"] = np.median(np.where(feasible, outcomes[..., 0], np.inf), axis=0)
        columns[f"{name}_feasible"] = feasible.mean(axis=0)
    table = pd.DataFrame(columns, index=pd.Index(list(labels), name="problem"))
    interval = gain - margin, gain + margin
    return Validation(improved, p_value, message, table, tuple(seeds), gain, interval)
