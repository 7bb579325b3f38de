"""What a point is worth trying for: expected improvement, within a trust region."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from optuna_spiders._base.arrays import Floats
from optuna_spiders._surrogate.gaussian_process import GaussianProcess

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


def improvement(
    value: GaussianProcess, target: float, points: Floats, running: Floats, region: TrustRegion
) -> Floats:
    mean, deviation, gap, reach = value.predict(points, running)
    acquisition = log_expected_improvement(target - mean[:, 0], region.boldness * deviation[:, 0])
    # Where noise is most of the doubt, one more point teaches little (Huang et al., 2006).
    noise = value.noise_variance[0]
    acquisition += np.log1p(-0.999999 * np.sqrt(noise / (noise + deviation[:, 0] ** 2)))
    radius = value.radius(int(1.3 * points.shape[1]) + 2) + 1e-300
    acquisition -= PENALTY * np.maximum(0, 1 - gap / (region.least_gap * radius + 1e-300))
    acquisition -= PENALTY * np.maximum(0, reach / (region.most_reach * radius) - 1)
    return acquisition
