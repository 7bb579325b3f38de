"""Estimates the true value of the likely best trial, and its gain over other trials."""

from __future__ import annotations

import numpy as np

from optuna_spiders._diagnosis.findings import Best, Gain
from optuna_spiders._diagnosis.source import ReportSource
from optuna_spiders._surrogate.denoising import Measurements
from optuna_spiders._surrogate.true_values import TrueValues

_VALUE_QUANTILES = (0.05, 0.5, 0.95)
_GAIN_QUANTILES = (0.025, 0.5, 0.975)  # so a gain within about two standard errors is not claimed
_SLIGHT_GAIN = 0.01  # as a share of `Measurements.measure_scale`


class Estimates:
    """The true values that `likely_best` uses, in the user's terms.

    Attributes:
        known_noise: The noise, if more than the trials' values shows it.
        truth: The true values, to minimize.
    """

    def __init__(self, source: ReportSource, data: Measurements, sign: int) -> None:
        self._source, self._sign = source, sign
        self.known_noise = source.measure_noise()
        self.truth = TrueValues(data, self.known_noise)

    def describe_best(self, best: Best) -> Best:
        """Return the likely best trial with its true value, its interval and the noise."""
        truth = self.truth
        draws = self._sign * truth.draw(truth.best)[:, 0]
        draws += self._source.draw_sampling_error(truth.best)
        draws = draws.clip(max=self._source.ceiling)
        low, value, high = np.quantile(draws, _VALUE_QUANTILES).tolist()
        best = best._replace(value=value, interval=(low, high), noise=truth.noise)
        if truth.noisy or self.known_noise is not None:
            return best._replace(noise_kind="noisy" if truth.posterior else "folds")
        # The objective may be exact, so the interval includes the measured value.
        best = best._replace(interval=(min(low, best.measured), max(high, best.measured)))
        if truth.is_exact:
            return best._replace(noise_kind="none")
        return best._replace(noise_kind="unclear" if truth.posterior else "spread")

    def measure_gain(self, other: int, title: str) -> Gain:
        """Return the likely best row's gain over another."""
        truth, best, values = self.truth, self.truth.best, self.truth.data.values
        number, measured = self._source.outcomes.trials[other].number, self._sign * values[other]
        if other == best or (truth.is_exact and values[other] == values[best]):
            return Gain(number, title, float(measured), 0.0, (0.0, 0.0), "none")
        draws = values[None, [best, other]] if truth.is_exact else truth.draw(best, other)
        gains = draws[:, 1] - draws[:, 0] + self._source.draw_sampling_error(best, other)
        low, size, high = np.quantile(gains, _GAIN_QUANTILES).tolist()
        gain = Gain(number, title, float(measured), size, (low, high), "clear")
        if not low > 0:
            is_flat = truth.posterior and not truth.posterior.has_signal
            return gain._replace(verdict="flat" if is_flat else "unclear")
        return gain

    def measure_late_gain(self, early: int) -> Gain:
        """Return the gain over the best early row, which is "slight" if it is real but tiny."""
        gain = self.measure_gain(early, "the best early trial")
        is_tiny = gain.interval[1] < _SLIGHT_GAIN * self.truth.data.measure_scale()
        return gain._replace(verdict="slight") if gain.verdict == "clear" and is_tiny else gain
