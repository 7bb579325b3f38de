"""Figures measured directly from a curve's points, which must be sorted by voltage."""

from __future__ import annotations

import math

import numpy as np

from optuna_spiders._base.arrays import Floats

_NEAR = 0.2  # a sweep that ends within this share of its range of an axis is extrapolated
_FAINT = 0.005  # a current below this share of the largest may be only the meter's offset
_WEAK = 0.05


def average_repeats(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """Return the points sorted by voltage, with the currents at a repeated voltage averaged."""
    distinct, places = np.unique(voltage, return_inverse=True)
    return distinct, np.bincount(places, current) / np.bincount(places)


def measure_isc(voltage: Floats, current: Floats) -> float:
    if voltage[0] <= 0 <= voltage[-1]:
        return float(np.interp(0, voltage, current))
    if not 0 < voltage[0] < _NEAR * np.ptp(voltage):
        return math.nan
    near = slice(0, max(2, int((voltage < _NEAR * voltage[-1]).sum())))
    return float(np.polyfit(voltage[near], current[near], 1)[1])


def measure_voc(voltage: Floats, current: Floats) -> float:
    falls = np.flatnonzero((current[:-1] > 0) & (current[1:] <= 0))
    if not len(falls) and not 0 < current[-1] < min(current[-2], _WEAK * current.max()):
        return math.nan
    at = falls[len(falls) // 2] if len(falls) else len(current) - 2
    share = current[at] / (current[at] - current[at + 1])
    return float(voltage[at] + share * (voltage[at + 1] - voltage[at]))


def measure_pmp(voltage: Floats, current: Floats) -> float:
    power = np.where(voltage > 0, voltage * current, 0)
    return float(power.max()) if power.argmax() < len(power) - 1 else math.nan


def measure_vmp(voltage: Floats, current: Floats) -> float:
    pmp = measure_pmp(voltage, current)
    return float(voltage[(voltage * current == pmp).argmax()]) if pmp > 0 else math.nan


def measure_figures(voltage: Floats, current: Floats) -> tuple[float, float, float]:
    """Return Isc, Voc and Pmp."""
    of = measure_isc, measure_voc, measure_pmp
    isc, voc, pmp = (figure(voltage, current) for figure in of)
    return isc, voc, pmp


def estimate_noise(voltage: Floats, current: Floats) -> float:
    """Estimate the current's noise from each point's distance to its neighbours' line."""
    span = voltage[2:] - voltage[:-2]
    share = (voltage[1:-1] - voltage[:-2]) / np.where(span, span, 1)
    misses = current[1:-1] - (1 - share) * current[:-2] - share * current[2:]
    return float(np.median(np.abs(misses) / np.sqrt(1 + share**2 + (1 - share) ** 2)) / 0.6745)


def looks_dark(voltage: Floats, current: Floats) -> bool:
    """Return whether the current at 0 V is negligible, or weak and soon gone as V rises."""
    voltage, current = average_repeats(voltage, current)
    if len(voltage) < 3:
        return False
    start, largest = abs(float(np.interp(0, voltage, current))), np.abs(current).max()
    if start <= _FAINT * largest:
        return True
    short = not measure_voc(voltage, current) > 0.3 * voltage[-1]
    return bool(start < _WEAK * largest and (short or start < 4 * estimate_noise(voltage, current)))
