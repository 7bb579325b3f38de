"""A power law of cost, which can be fitted to as few as two results.

    log cost = constant + sum of exponent * feature + noise

A size's feature is its logarithm. Each exponent has a normal prior, so this is Bayesian linear
regression.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_spiders._base.arrays import Floats

EXPONENT_DEVIATION = 1.0  # of the prior: few costs grow faster than the square of a size


class PowerLaw(NamedTuple):
    """The posterior of the exponents, for features that are measured from their means."""

    exponents: Floats
    covariance: Floats

    @classmethod
    def fit(cls, features: Floats, log_costs: Floats, noise: float, prior_mean: float) -> PowerLaw:
        """Fit to centred features. `noise` is a standard deviation, in log cost."""
        prior_precision = 1 / EXPONENT_DEVIATION**2
        precision = features.T @ features / noise**2 + prior_precision * np.eye(features.shape[1])
        covariance = np.linalg.inv(precision).astype(float)
        evidence = features.T @ (log_costs - log_costs.mean()) / noise**2
        return cls(covariance @ (evidence + prior_precision * prior_mean), covariance)
