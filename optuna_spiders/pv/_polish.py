"""The least-squares polish that finishes a fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders.pv._landscape import Landscape

_MAX_RESTARTS = 3


def _run_least_squares(
    landscape: Landscape, logs: Floats, points: Any, tolerance: float, steps: int
) -> tuple[float, Floats]:
    """Run scipy's least squares from these log parameters. Return the cost and the result."""
    from scipy.optimize import least_squares

    lower, upper = landscape.lower, landscape.upper
    free, scale = lower < upper, 1.0 if landscape.dark else landscape.short_circuit
    # Optimize Rs and 1 / Rsh directly. Their logarithms would lose their gradient near zero.
    series, shunt = landscape.saturation.stop, landscape.saturation.stop + 1
    power = np.zeros(len(logs))
    power[[series, shunt]] = 1, -1
    ohms = np.log(landscape.open_circuit / landscape.short_circuit)

    def to_variables(logs: Floats) -> Floats:
        return np.where(power == 0, logs, np.exp(power * (logs - ohms)))

    def to_logs(x: Floats) -> Floats:
        whole = to_variables(lower)
        whole[free] = x
        whole[power != 0] = ohms + power[power != 0] * np.log(whole[power != 0])
        return whole.clip(lower, upper)

    def errors(x: Floats) -> Floats:
        row: Floats = landscape.errors(np.exp(to_logs(x))[None], points)[0] / scale
        return row.clip(-1e50, 1e50)

    def jacobian(x: Floats) -> Floats:
        chain = np.where(power[free] == 0, 1, power[free] / np.where(x, x, 1))
        return (landscape.jacobian(to_logs(x), points)[:, free] * chain / scale).clip(-1e50, 1e50)

    ends = np.sort([to_variables(lower), to_variables(upper)], axis=0)[:, free]
    found = least_squares(
        errors,
        to_variables(logs)[free].clip(*ends),
        jacobian,
        bounds=tuple(ends),
        x_scale="jac",
        ftol=tolerance,
        xtol=1e-15,
        gtol=None,
        max_nfev=steps,
    )
    return float(found.cost), to_logs(found.x)


def _make_restarts(landscape: Landscape, logs: Floats) -> list[Floats]:
    """Return starting points that move one diode's ideality near either end of its range.

    A diode that has vanished, or merged with another, has no gradient that could bring it back.
    """
    starts = []
    for diode in range(landscape.saturation.stop - 1):
        saturation, ideality = 1 + diode, landscape.ideality.start + diode
        low, high = landscape.lower[ideality], landscape.upper[ideality]
        for end in (0.85 * low + 0.15 * high, 0.15 * low + 0.85 * high):
            start = logs.copy()
            start[saturation], start[ideality] = np.log(0.1), end
            start[saturation] = landscape.from_search(start[None])[0, saturation]
            starts.append(start)
    return starts


def polish(landscape: Landscape, logs: Floats) -> Floats:
    """Return log parameters that are refined by least squares."""
    if not (landscape.lower < landscape.upper).any():
        return logs
    sample = landscape.sample
    with np.errstate(all="ignore"):
        cost, logs = _run_least_squares(landscape, logs, sample, 1e-10, 400)
        for _ in range(_MAX_RESTARTS if landscape.saturation.stop > 2 else int(landscape.leaky)):
            tries = [
                _run_least_squares(landscape, start, sample, 1e-8, 200)
                for start in _make_restarts(landscape, logs)
            ]
            lowest, found = min(tries, key=lambda each: each[0])
            if lowest > cost * (1 - 1e-6):
                break
            cost, logs = lowest, found
        steps = 1000 if len(landscape.voltage) < 5000 else 60
        return _run_least_squares(landscape, logs, slice(None), 1e-14, steps)[1]
