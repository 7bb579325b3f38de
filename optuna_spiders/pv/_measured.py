"""What a curve's own points say, with no model. They are in order of voltage."""

from __future__ import annotations

import math

import numpy as np

from optuna_spiders._base.arrays import Floats

_NEAR = 0.2  # of a sweep's range: an end this close to an axis is extended to it
_FAINT = 0.005  # of the largest current: no more than a meter's offset
_WEAK = 0.05


def averaged(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """In order, with one point for each voltage."""
    distinct, places = np.unique(voltage, return_inverse=True)
    return distinct, np.bincount(places, current) / np.bincount(places)


def short_circuit_current(voltage: Floats, current: Floats) -> float:
    if voltage[0] <= 0 <= voltage[-1]:
        return float(np.interp(0, voltage, current))
    if not 0 < voltage[0] < _NEAR * np.ptp(voltage):
        return math.nan
    near = slice(0, max(2, int((voltage < _NEAR * voltage[-1]).sum())))
    return float(np.polyfit(voltage[near], current[near], 1)[1])


def open_circuit_voltage(voltage: Floats, current: Floats) -> float:
    falls = np.flatnonzero((current[:-1] > 0) & (current[1:] <= 0))
    if not len(falls) and not 0 < current[-1] < min(current[-2], _WEAK * current.max()):
        return math.nan
    at = falls[len(falls) // 2] if len(falls) else len(current) - 2
    share = current[at] / (current[at] - current[at + 1])
    return float(voltage[at] + share * (voltage[at + 1] - voltage[at]))


def maximum_power(voltage: Floats, current: Floats) -> float:
    power = np.where(voltage > 0, voltage * current, 0)
    return float(power.max()) if power.argmax() < len(power) - 1 else math.nan


def figures(voltage: Floats, current: Floats) -> tuple[float, float, float]:
    of = short_circuit_current, open_circuit_voltage, maximum_power
    isc, voc, pmp = (figure(voltage, current) for figure in of)
    return isc, voc, pmp


def noise(voltage: Floats, current: Floats) -> float:
    """A point's typical error, from how far each lies off the line through its neighbours."""
    span = voltage[2:] - voltage[:-2]
    share = (voltage[1:-1] - voltage[:-2]) / np.where(span, span, 1)
    misses = current[1:-1] - (1 - share) * current[:-2] - share * current[2:]
    return float(np.median(np.abs(misses) / np.sqrt(1 + share**2 + (1 - share) ** 2)) / 0.6745)


def looks_dark(voltage: Floats, current: Floats) -> bool:
    """Is the current at 0 V no more than an offset, or weak and gone at a low voltage?"""
    voltage, current = averaged(voltage, current)
    if len(voltage) < 3:
        return False
    start, largest = abs(float(np.interp(0, voltage, current))), np.abs(current).max()
    if start <= _FAINT * largest:
        return True
    short = not open_circuit_voltage(voltage, current) > 0.3 * voltage[-1]
    return bool(start < _WEAK * largest and (short or start < 4 * noise(voltage, current)))
