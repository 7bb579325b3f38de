"""Analyses two columns of numbers: their sweeps, their signs, and clipping by the instrument."""

from __future__ import annotations

import itertools

import numpy as np

from optuna_spiders._base.arrays import Floats, Indices, Mask
from optuna_spiders.pv._curve import MIN_POINTS
from optuna_spiders.pv._measured import estimate_noise

_EASED = 0.2  # a last slope that is flatter by this share suggests clipping
_SAME_CURVE = 0.01  # sweeps whose currents differ by less than this share are one curve


def split_sweeps(voltage: Floats, current: Floats) -> list[Indices]:
    """Return the rows of each sweep. Sweeps that only repeat each other stay together."""
    everything, span = [np.arange(len(voltage))], np.ptp(voltage) if len(voltage) else 0
    if not span:
        return everything
    # A pass ends where the voltage, having reached an extreme, has gone a quarter of the way back.
    cuts, direction, extreme = [0], 0.0, 0
    values = voltage.tolist()
    for row, value in enumerate(values):
        change = value - values[extreme]
        if not direction:
            if abs(change) > span / 4:
                direction, extreme = np.sign(change), row
        elif change * direction > 0:
            extreme = row
        elif abs(change) > span / 4:
            jumped = abs(value - values[row - 1]) > span / 2
            cuts.append(row if jumped else extreme + 1)
            direction, extreme = 0.0 if jumped else -direction, row
    sweeps = [np.arange(a, b) for a, b in itertools.pairwise([*cuts, len(voltage)])]
    long = [rows for rows in sweeps if len(rows) >= MIN_POINTS and np.ptp(voltage[rows]) > span / 4]
    if len(long) < 2 or sum(map(len, long)) < 0.9 * len(voltage):  # one sweep, or no order at all
        return everything
    first = long[0][voltage[long[0]].argsort()]
    for rows in long[1:]:
        gap = (
            np.interp(voltage[rows], voltage[first], current[first], np.nan, np.nan) - current[rows]
        )
        if np.nansum(gap**2) > len(gap) * (_SAME_CURVE * np.abs(np.median(current[first]))) ** 2:
            return long
    return everything


def _estimate_voc(voltage: Floats, current: Floats) -> float:
    """Roughly estimate the open-circuit voltage, from points sorted by voltage."""
    changes = np.flatnonzero(np.diff(current > 0))
    return float(
        np.median(voltage[changes + 1]) if len(changes) else voltage[np.abs(current).argmin()]
    )


def choose_signs(voltage: Floats, current: Floats) -> tuple[int, int]:
    """Return the voltage's and the current's signs that make Voc positive and the curve fall."""
    order = voltage.argsort()
    voltage, current = voltage[order], current[order]
    crossing = _estimate_voc(voltage, current)
    at_zero = abs(np.interp(0, voltage, current))
    if voltage[0] <= 0 <= voltage[-1] and at_zero < 0.02 * np.abs(current).max():
        crossing = voltage[np.abs(current).argmax()]  # dark: the diode conducts on the forward side
    elif abs(crossing) < 0.02 * np.ptp(voltage):
        crossing = voltage[0] + voltage[-1]
    polarity = -1 if crossing < 0 else 1
    third = max(1, len(current) // 3)
    rise = polarity * (current[-third:].mean() - current[:third].mean())
    return polarity, -1 if rise > 0 else 1


def looks_swapped(first: Floats, second: Floats) -> bool:
    """Return whether `first` is the current, judging by the flat part of an I-V curve."""

    def sag(x: Floats, y: Floats) -> float:
        polarity, sign = choose_signs(x, y)
        x, y = polarity * x, sign * y
        inside = (x >= 0) & (y >= 0)
        if inside.sum() < 3 or not (x[inside].max() and y[inside].max()):
            return np.inf
        order = x[inside].argsort()
        x, y = x[inside][order], y[inside][order]
        return float(1 - np.interp(x[-1] / 2, x, y) / y.max())

    return sag(second, first) < sag(first, second) / 1.5


def find_clipped(voltage: Floats, current: Floats) -> Mask:
    """Return a mask of the last points, sorted by voltage, at which the current is clipped."""
    tolerance = 1e-3 * abs(current.min())
    at_limit = np.logical_and.accumulate((current <= current.min() + tolerance)[::-1])[::-1]
    if current.min() < 0 and at_limit.any():
        start = voltage[at_limit][0]
        width = voltage[-1] - start
        if np.interp(start - width, voltage, current) - current.min() > 5 * tolerance and width:
            return at_limit
    last = np.zeros(len(voltage), dtype=bool)
    last[-1] = current[-1] < 0 and _stops_short(
        voltage[-6:], current[-6:], estimate_noise(voltage, current)
    )
    return last


def _stops_short(voltage: Floats, current: Floats, scatter: float) -> bool:
    """Return whether only the last point falls too little, since a diode's fall steepens."""
    steps = np.diff(voltage)
    if len(steps) < 5 or not steps.all():
        return False
    slopes = np.diff(current) / steps
    unevenness = np.diff(slopes[:-1]).max()  # the flattening that noise or a roll-over causes
    eased = slopes[-1] - slopes[-2]
    return bool(
        (slopes[:-1] < 0).all()
        and eased > max(_EASED * -slopes[-2], 5 * unevenness)
        and eased * steps[-1] > 6 * scatter
    )
