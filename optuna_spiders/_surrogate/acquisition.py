"""What a point is worth trying for: expected improvement, within a trust region."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from optuna_spiders._base.arrays import Floats
from optuna_spiders._surrogate.gaussian_process import Prediction

PENALTY = 1e4  # outweighs any difference in acquisition between reasonable candidates


class TrustRegion(NamedTuple):
    """Distances are in units of the radius that holds the best point's nearest neighbours."""

    boldness: float = 1.0  # a factor on the model's uncertainty
    least_gap: float = 0.0  # to any point that was tried
    most_reach: float = np.inf  # from the best point


def log_expected_improvement(gain: Floats, deviation: Floats) -> Floats:
    z = (gain / deviation).clip(-1e4, 1e4)
    below = np.minimum(z, 5)
    # phi(z) + z * Phi(z), in a form that does not underflow far below zero.
    mills = np.sqrt(np.pi / 2) * erfcx(-below / np.sqrt(2))
    log_factor = np.log1p(below * mills) - below**2 / 2 - np.log(2 * np.pi) / 2
    log_factor[z > 5] = np.log(z[z > 5])
    improvement: Floats = np.log(deviation) + log_factor
    return improvement


def improvement(target: float, prediction: Prediction, noise: float, boldness: float) -> Floats:
    mean, deviation = prediction.mean[:, 0], prediction.deviation[:, 0]
    worth = log_expected_improvement(target - mean, boldness * deviation)
    # Where noise is most of the doubt, one more point teaches little (Huang et al., 2006).
    worth += np.log1p(-0.999999 * np.sqrt(noise / (noise + deviation**2)))
    return worth


def trespass(prediction: Prediction, radius: float, region: TrustRegion) -> Floats:
    too_near = np.maximum(0, 1 - prediction.gap / (region.least_gap * radius + 1e-300))
    too_far = np.maximum(0, prediction.reach / (region.most_reach * radius) - 1)
    penalty: Floats = PENALTY * (too_near + too_far)
    return penalty
