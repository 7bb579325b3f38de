"""Estimates the true value of the likely best trial, and its gain over other trials."""

from __future__ import annotations

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.random import make_rng
from optuna_spiders._diagnosis.findings import Best, Gain
from optuna_spiders._diagnosis.source import ReportSource
from optuna_spiders._surrogate.denoising import NEGLIGIBLE_NOISE, Denoiser, LocalFit
from optuna_spiders._surrogate.posterior import DRAWS, Posterior

_VALUE_QUANTILES = (0.05, 0.5, 0.95)
_GAIN_QUANTILES = (0.025, 0.5, 0.975)  # so a gain within about two standard errors is not claimed
_SLIGHT_GAIN = 0.01  # as a share of `Measurements.measure_scale`
# If the model finds this many times the noise that the folds show, it has failed to follow the
# scores. The measured scores are then used.
_MISFIT_RATIO = 2.5


class Estimates:
    """The posterior of the model that `likely_best` uses, in the user's terms.

    Attributes:
        best: The likely best row.

    Raises:
        LinAlgError: The model cannot be fitted.
    """

    def __init__(self, source: ReportSource, model: Denoiser, fit: LocalFit, sign: int) -> None:
        self._source, self._fit, self._sign, self._data = source, fit, sign, model.data
        self._posterior, self._scale = Posterior(fit), model.data.measure_scale()
        # `_held` are the rows whose true values are drawn from the model.
        self.best, self._noisy, self._held = model.best, model.noisy, fit.rows
        at = self._data.points[self.best] if self.best in fit.rows else fit.centre
        self._noise = self._posterior.estimate_noise(at) if self._scale else 0.0
        known = source.measure_noise()
        if not self._scale or (known is not None and self._noise > _MISFIT_RATIO * known):
            self.best, self._held = self._data.find_best_observed(), fit.rows[:0]
            self._noisy, self._noise = False, 0.0
        self._is_noise_known, self._noise = known is not None, max(self._noise, known or 0.0)
        negligible = self._noise <= NEGLIGIBLE_NOISE * self._scale
        self._is_exact = negligible and not (self._noisy or self._is_noise_known)

    def _draw(self, *rows: int) -> Floats:
        """Return joint draws of these rows' true values, with a column for each."""
        # A row that the model does not hold is known only from its own value.
        errors = make_rng("outside").standard_normal((DRAWS, len(rows)))
        draws: Floats = self._data.values[[*rows]] + self._noise * errors
        if (held := np.isin(rows, self._held)).any():
            draws[:, held] = self._posterior.draw(self._data.points[np.array(rows)[held]])
        return draws

    def describe_best(self, best: Best) -> Best:
        """Return the likely best trial with its true value, its interval and the noise."""
        draws = self._sign * self._draw(self.best)[:, 0]
        draws += self._source.draw_sampling_error(self.best)
        draws = draws.clip(max=self._source.ceiling)
        low, value, high = np.quantile(draws, _VALUE_QUANTILES).tolist()
        best = best._replace(value=value, interval=(low, high), noise=self._noise)
        if self._noisy or self._is_noise_known:
            return best._replace(noise_kind="noisy")
        # The objective may be exact, so the interval includes the measured value.
        return best._replace(
            interval=(min(low, best.measured), max(high, best.measured)),
            noise_kind="none" if self._is_exact else "unclear",
        )

    def find_best_before(self, end: int) -> int | None:
        """Return the likely best row among the first `end`, or None if none is eligible."""
        early = (np.arange(len(self._data.values)) < end) & np.isfinite(self._data.values)
        if self.best < end:
            return self.best
        if self._noisy and (row := self._fit.find_best(before=end)) >= 0:
            return row
        return self._data.find_best_observed(early) if self._data.eligible[early].any() else None

    def measure_gain(self, other: int, title: str) -> Gain:
        """Return the likely best row's gain over another."""
        best, values = self.best, self._data.values
        number, measured = self._source.outcomes.trials[other].number, self._sign * values[other]
        if other == best or (self._is_exact and values[other] == values[best]):
            return Gain(number, title, float(measured), 0.0, (0.0, 0.0), "none")
        draws = values[None, [best, other]] if self._is_exact else self._draw(best, other)
        gains = draws[:, 1] - draws[:, 0] + self._source.draw_sampling_error(best, other)
        low, size, high = np.quantile(gains, _GAIN_QUANTILES).tolist()
        gain = Gain(number, title, float(measured), size, (low, high), "clear")
        if not low > 0:
            is_flat = len(self._held) and not self._posterior.has_signal
            return gain._replace(verdict="flat" if is_flat else "unclear")
        return gain

    def measure_late_gain(self, early: int) -> Gain:
        """Return the gain over the best early row, which is "slight" if it is real but tiny."""
        gain = self.measure_gain(early, "the best early trial")
        is_slight = gain.verdict == "clear" and gain.interval[1] < _SLIGHT_GAIN * self._scale
        return gain._replace(verdict="slight") if is_slight else gain
