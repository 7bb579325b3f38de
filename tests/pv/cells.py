"""A made-up perovskite cell of 0.16 cm2, lit or dark."""

import numpy as np
from pvlib.pvsystem import i_from_v

from optuna_spiders.problems._diode import thermal_voltage

VOLTS = np.linspace(-0.1, 1.16, 64)
NOISE = 2e-6
TRUTH = {
    "photocurrent": 3.6e-3,
    "saturation_current": 2e-15,
    "resistance_series": 25.0,
    "resistance_shunt": 2e4,
    "ideality": 1.55,
}


def amps(seed=0, noise=NOISE, **changes):
    *circuit, ideality = (TRUTH | changes).values()
    clean = i_from_v(VOLTS, *circuit, ideality * thermal_voltage(25))
    return clean + np.random.default_rng(seed).normal(0, noise, VOLTS.size)
