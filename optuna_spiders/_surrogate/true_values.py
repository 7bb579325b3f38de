"""The true values behind a search's results: by the model where it fits, and else as measured.

Real losses have plateaus and cliffs, which a smooth model takes for noise. The best measured values
show how large the noise can really be, since noise would scatter them. The constants were set on
the tuning tasks of `benchmarks/real_reports.py` and the tuning seeds of `benchmarks/diagnosis.py`.
"""

from __future__ import annotations

import contextlib
import math

import numpy as np

from optuna_spiders._base.arrays import Floats
from optuna_spiders._base.random import make_rng
from optuna_spiders._base.scores import compute_ranks
from optuna_spiders._surrogate.denoising import NEGLIGIBLE_NOISE, Denoiser, LocalFit, Measurements
from optuna_spiders._surrogate.posterior import DRAWS, Posterior

# The model needs this many measured values, and this many more than the best one has variables.
MIN_RESULTS, _SPARE_RESULTS = 10, 4
_FEW_RESULTS = 20  # fewer often look like pure noise, if a pruner has kept only the good ones
# The spread is the gap from the best value to this quantile, and at least to this rank.
_SPREAD_QUANTILE, _LEAST_RANK = 0.25, 3
# Without the model, the noise is this share of the spread, and a value within the spread owes this
# share of its lead to luck.
_NOISE_SHARE, _LUCK = 0.55, 0.5
# The model has failed if its interval for the best result reaches so many spreads behind the best
# value. The second number holds if the values may be pure noise, which can be skewed: that is, if
# held-out predictions have less than this rank correlation with them.
_MOST_SPREADS, _MOST_SPREADS_OF_NOISE, _SOME_ORDER = 3.0, 20.0, 0.6
_MISFIT_RATIO = 2.5  # it has also failed if it finds so many times the noise that is known
# A true value is within so many times the noise of the measured one. A poor result is noisier, so
# this share of its gap to the best value is added.
_MOST_NOISES, _NOISE_OF_POOR = 4.0, 0.25
_FLOORS = (0.0, -1.0)  # where losses and scores usually end; no estimate passes one if no value has
# The best value is taken for a fault if a model of the others puts its point behind their best, by
# so many times that model's largest error.
_LONE_MISS = 5.0
_HIGH = 0.95  # the quantile at which an interval ends


def count_needed(data: Measurements) -> int:
    """Return the number of results that a model of them needs."""
    active = int(np.isfinite(data.points[data.find_best_observed()]).sum())
    return max(MIN_RESULTS, active + _SPARE_RESULTS)


def _can_model(data: Measurements) -> bool:
    measured = data.find_measured()
    has_enough = measured.sum() >= count_needed(data) and data.eligible[measured].any()
    is_finite = math.isfinite(data.values[data.find_best_observed()])
    return bool(has_enough and is_finite and data.measure_scale())


def _starts_show_signal(data: Measurements) -> bool:
    """Return whether the parameters affect the first reports, which no pruner has selected."""
    if data.first_reports is None:
        return False
    ranks = np.where(np.isnan(data.first_reports), np.inf, compute_ranks(data.first_reports))
    starts = data._replace(values=ranks)
    return _can_model(starts) and Posterior(Denoiser(starts).fit).has_signal


def _measure_spread(data: Measurements, least: float) -> float:
    """Return how far the good values lie behind the best. Stopped trials' estimates count too."""
    # An estimate that was held back just behind the best value says nothing of the noise.
    is_held_back = ~data.eligible & (data.values <= np.nextafter(least, np.inf))
    values = np.sort(data.values[data.find_usable() & ~is_held_back])
    # A pruner leaves few measured values, and they are the better ones.
    count = (len(values) + data.find_measured().sum()) / 2
    rank = max(int(_SPREAD_QUANTILE * count), _LEAST_RANK)
    # Ties with the best value may only show a coarse score, such as an accuracy on few rows.
    tied = int(np.count_nonzero(values <= least))
    if tied == len(values):
        return 0.0
    following = min(max(rank, tied), len(values) - 1)
    return float(values[following] - least) * min(rank / max(tied, 1), 1)


def _predicts_order(fit: LocalFit) -> bool:
    predicted = compute_ranks(fit.process.leave_one_out_mean[:, 0])
    measured = compute_ranks(fit.process.targets[:, 0])
    return bool(np.corrcoef(predicted, measured)[0, 1] > _SOME_ORDER)


def _drop_false_best(model: Denoiser) -> Denoiser:
    """Return the model without the best value, if all the others contradict that one."""
    data, fit, best = model.data, model.fit, model.data.find_best_observed()
    least, others = data.values[best], np.arange(len(data.values)) != best
    spread = _measure_spread(data, least)
    held_out = fit.to_values(fit.process.leave_one_out_mean[fit.rows == best, 0])
    if not ((held_out > least + spread).any() and (data.eligible & others)[fit.rows].any()):
        return model
    values = np.where(others, data.values, np.inf)
    without = Denoiser(data._replace(values=values, eligible=data.eligible & others))
    fit = without.fit
    misses = np.abs(fit.to_values(fit.process.leave_one_out_mean[:, 0]) - values[fit.rows])
    predicted = fit.to_values(fit.process.predict(data.points[[best]]).mean[:, 0])[0]
    # On a plateau the others say nothing against a lone find, so its place must be a poor one.
    is_poor = predicted - values[without.best] > _LONE_MISS * misses.max()
    return without if is_poor and predicted > least + spread else model


class TrueValues:
    """What many repeats of each result would give on average.

    Args:
        data: The results.
        known_noise: The noise's standard deviation, if more than the values shows it.

    Attributes:
        data: The results, in which a value that was taken for a fault is infinite.
        best: The eligible row whose true value is probably the lowest.
        noise: The standard deviation of one value near it.
        noisy: Whether the model shows that there is noise.
        posterior: The model, or None if it has failed or has too few results.
    """

    def __init__(self, data: Measurements, known_noise: float | None = None) -> None:
        self._known_noise = known_noise
        self._take_measured(data)
        with contextlib.suppress(np.linalg.LinAlgError):
            if _can_model(data):
                model = _drop_false_best(Denoiser(data))
                self._take_measured(model.data)
                self._try_model(model)
            is_few = data.find_measured().sum() < _FEW_RESULTS
            if self.posterior is None or (is_few and not self.posterior.has_signal):
                self._consult_pruned()

    def _take_measured(self, data: Measurements) -> None:
        """Answer from the measured values alone."""
        self.data, self.best, self.noisy = data, data.find_best_observed(), False
        self._least = float(data.values[self.best])
        self._spread = _measure_spread(data, self._least) if math.isfinite(self._least) else 0.0
        known = self._known_noise
        self.noise = _NOISE_SHARE * self._spread if known is None else known
        self.posterior: Posterior | None = None

    def _try_model(self, model: Denoiser) -> None:
        """Adopt the model's answers, unless the measurements contradict them."""
        fit, posterior, known = model.fit, Posterior(model.fit), self._known_noise
        # The best row may have no point, as the estimator as given may not.
        point = self.data.points[model.best if model.best in fit.rows else fit.find_best()]
        noise = posterior.estimate_noise(point)
        high = np.quantile(posterior.draw(point[None]), _HIGH)
        most = _MOST_SPREADS if _predicts_order(posterior.likeliest) else _MOST_SPREADS_OF_NOISE
        if high - self._least > most * self._spread:
            return
        if known is not None and noise > _MISFIT_RATIO * known:
            return
        self.posterior, self.best, self.noisy = posterior, model.best, model.noisy
        self.noise, self._fit = max(noise, known or 0.0), fit

    def _consult_pruned(self) -> None:
        """Let the pruned trials decide whether the values are more than pure noise.

        A pruner completes few trials, and only good ones, so those alone cannot tell.
        """
        whole = self.data.trust_estimates()
        if np.array_equal(self.data.find_measured(), whole.find_measured()):
            return
        if _starts_show_signal(whole):
            self._take_measured(self.data)
        elif _can_model(whole):
            fit = Denoiser(whole).fit
            if (posterior := Posterior(fit)).has_signal:
                self._take_measured(self.data)
            else:
                self.posterior, self._fit = posterior, fit
                self.noise = posterior.estimate_noise(whole.points[fit.find_best()])

    @property
    def is_exact(self) -> bool:
        """Whether any noise is negligible."""
        is_slight = self.noise <= NEGLIGIBLE_NOISE * self.data.measure_scale()
        return is_slight and not self.noisy and self._known_noise is None

    def draw(self, *rows: int) -> Floats:
        """Return joint draws of these rows' true values, with a column for each."""
        measured = self.data.values[[*rows]]
        errors = self.noise * make_rng("outside").standard_normal((DRAWS, len(rows)))
        draws: Floats = measured + errors
        if self.posterior is None:
            reach = min(self._spread, self.noise / _NOISE_SHARE)
            draws += _LUCK * (self._least + reach - measured).clip(0)
        elif (held := np.isin(rows, self._fit.rows)).any():
            draws[:, held] = self.posterior.draw(self.data.points[np.array(rows)[held]])
        slack = _MOST_NOISES * self.noise + _NOISE_OF_POOR * (measured - self._least)
        floor = max((each for each in _FLOORS if each <= self._least), default=-math.inf)
        return draws.clip(np.maximum(measured - slack, floor), measured + slack)

    def find_best_before(self, end: int) -> int | None:
        """Return the likely best row among the first `end`, or None if none is eligible."""
        data = self.data
        early = (np.arange(len(data.values)) < end) & np.isfinite(data.values)
        if self.best < end:
            return self.best
        if self.noisy and (row := self._fit.find_best(before=end)) >= 0:
            return row
        return data.find_best_observed(early) if data.eligible[early].any() else None
