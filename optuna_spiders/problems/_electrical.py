"""An inverter's switching angles, a PID controller, and the R.T.C. France solar cell."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import expm

from optuna_spiders._base.arrays import Floats
from optuna_spiders.problems import _sources
from optuna_spiders.problems._diode import (
    RTC_CURRENT,
    RTC_VOLTAGE,
    Circuit,
    parameter_names,
    parameter_units,
    root_mean_square,
    thermal_voltage,
)
from optuna_spiders.problems._problem import Problem


def _harmonics(rows: Floats) -> Any:
    amplitudes = np.cos(np.radians(rows)[:, None] * np.array([1, 5, 7, 11, 13])[:, None]).sum(2)
    return ((amplitudes - [5 * np.pi / 4, 0, 0, 0, 0]) ** 2).sum(1)  # JSOA Eq. 26


def _ordered(rows: Floats) -> Any:
    return -np.diff(rows)  # JSOA Eq. 24


def harmonic_elimination() -> Problem:
    return Problem(
        "harmonic_elimination",
        _harmonics,
        [(0, 90)] * 5,
        constraints=_ordered,
        best_known=0.0,
        best_x=[7.859781, 19.372504, 29.652233, 47.679992, 63.212157],
        variables=[f"angle_{i}" for i in range(1, 6)],
        units=["deg"] * 5,
        source=_sources.JSOA,
    )


_TIME_STEP = 0.02  # s
_DOUBLINGS = 11  # 2,048 samples, or 41 s
_BAND = 0.02


def step_error(gains: Floats) -> Floats:
    """Return the output minus its set point after a unit step, for rows of Kp, Ki and Kd.

    The plant is 1 / (s^4 + 6 s^3 + 11 s^2 + 6 s) (JSOA Eq. 20), so the error's transform is
    -(s^4 + 6 s^3 + 11 s^2 + 6 s) / (s^5 + 6 s^4 + 11 s^3 + (6 + Kd) s^2 + Kp s + Ki).
    `scipy.signal.step` gives the same, but one controller at a time and far more slowly.
    """
    system = np.tile(np.eye(5, k=1), (len(gains), 1, 1))
    system[:, 4] = -np.array([0, 0, 6, 11, 6.0])
    system[:, 4, :3] -= gains[:, [1, 0, 2]]
    advance = expm(system * _TIME_STEP)
    # Each sample is the product of an output row, advanced many steps, and a state, advanced a few.
    # That gives all samples with few matrix products.
    states = np.tile(np.eye(5)[:, 4:], (len(gains), 1, 1))
    outputs = np.tile(-np.array([0, 6, 11, 6, 1.0]), (len(gains), 1, 1))
    for doubling in range(_DOUBLINGS):
        if doubling < 6:
            states = np.concatenate([states, advance @ states], axis=2)
        else:
            outputs = np.concatenate([outputs, outputs @ advance], axis=1)
        advance = advance @ advance
    samples: Floats = outputs @ states
    return samples.reshape(len(gains), 2**_DOUBLINGS)


def _settling_time(rows: Floats) -> Any:
    """Return when the error last leaves the 2% band, or 41 s plus the final error if never."""
    error, each = abs(step_error(rows)), np.arange(len(rows))
    last = error.shape[1] - 1 - (error[:, ::-1] > _BAND).argmax(1)
    outside, inside = error[each, last], error[each, np.minimum(last + 1, error.shape[1] - 1)]
    crossing = _TIME_STEP * (last + (outside - _BAND) / (outside - inside))
    return np.where(inside <= _BAND, crossing, _TIME_STEP * (last + 1) + outside)


def _overshoot(rows: Floats) -> Any:
    return 100 * step_error(rows).max(1, initial=-1) - 0.3


def pid_ball_hoop() -> Problem:
    return Problem(
        "pid_ball_hoop",
        _settling_time,
        [(0, 5)] * 3,
        constraints=_overshoot,
        variables=["kp", "ki", "kd"],
        units=["", "1/s", "s"],
        source=_sources.JSOA,
    )


def _rtc_rmse(rows: Floats) -> Any:
    circuit = Circuit.from_rows(rows, thermal_voltage(33.0))
    return root_mean_square(circuit.errors(RTC_VOLTAGE, RTC_CURRENT, exact=True))


def _rtc(name: str, diodes: int, best: float) -> Problem:
    return Problem(
        name,
        _rtc_rmse,
        [(0, 1), *[(0, 1e-6)] * diodes, (0, 0.5), (0, 100), *[(1, 2)] * diodes],  # SWO Table 12
        best_known=best,
        variables=parameter_names(diodes),
        units=parameter_units(diodes),
        source=f"{_sources.SWO}; measured by {_sources.RTC}",
    )


def pv_single() -> Problem:
    return _rtc("pv_single", 1, 7.7300627e-4)


def pv_double() -> Problem:
    return _rtc("pv_double", 2, 7.4193705e-4)


def pv_triple() -> Problem:
    return _rtc("pv_triple", 3, 7.3300463e-4)


ELECTRICAL = (harmonic_elimination, pid_ball_hoop, pv_single, pv_double, pv_triple)
