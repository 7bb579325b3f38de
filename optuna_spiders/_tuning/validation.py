"""Compares the winning setting with the defaults, on seeds that the tuning never used."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from optuna_spiders._base.arrays import Floats
from optuna_spiders._tuning.trials import INFEASIBLE, fit_scales, score_outcomes

_LEVEL = 0.05


@dataclass(frozen=True)
class Validation:
    """Whether the tuning helped, judged on fresh seeds.

    Attributes:
        improved: True if `p_value` is below 0.05 and `interval` lies above 0.
        p_value: From a one-sided Wilcoxon signed-rank test over all problems and seeds.
        message: The verdict in words.
        table: For each problem, the median value and the share of feasible runs, with the defaults
            ("stock") and with the tuned settings.
        seeds: The seeds of these runs.
        gain: The mean reduction in log10 of the error, so 1 means a tenth of the defaults' error.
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


def _compute_gains(defaults: Floats, tuned: Floats, reference: Floats) -> Floats:
    """Return each run's gain. An infeasible run gets ten times the worst feasible error."""
    everything = np.concatenate([reference, tuned, defaults])
    found = score_outcomes(np.array([defaults, tuned]), fit_scales(everything))
    worst = np.where(found < INFEASIBLE, found, -np.inf).max(axis=(0, 1), initial=0)
    before, after = np.minimum(found, worst + 1)
    gains: Floats = before - after
    return gains


def validate(
    labels: Sequence[str], defaults: Floats, tuned: Floats | None, reference: Floats, seeds: range
) -> Validation:
    """Test the outcomes on these seeds. `tuned` is None if the defaults won the race."""
    gains = _compute_gains(defaults, defaults if tuned is None else tuned, reference)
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
