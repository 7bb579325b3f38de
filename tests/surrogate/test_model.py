"""The surrogate alone, with no search around it."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optuna_spiders._base.observations import Observations
from optuna_spiders._base.scores import make_sort_keys
from optuna_spiders._base.space import Axis, Space
from optuna_spiders._surrogate.gaussian_process import GaussianProcess, Kernel
from optuna_spiders._surrogate.surrogate import Surrogate
from optuna_spiders._surrogate.terms.improvement import log_expected_improvement
from optuna_spiders._surrogate.terms.term import Context, Task, TrainingData, TrustRegion
from optuna_spiders._surrogate.warping import find_penalties


def test_the_likelihoods_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    points, targets = rng.random((25, 3)), rng.normal(size=(25, 1))

    def fitted(index=0, nudge=0.0):
        kernel = Kernel(Space([Axis(0, 1)] * 3, unit=True))
        kernel.log_parameters[1] = -3
        if index < 5:
            kernel.log_parameters[index] += nudge
        else:
            kernel.metric.matrix[0, 1] += nudge
        model = GaussianProcess(kernel, points, points[0])
        model.fit(targets)
        return model

    def loss(model):
        return (
            model.negative_log_likelihood(targets)[0]
            - np.log(model._inverse_cholesky.diagonal()).sum()
        )

    numeric = [(loss(fitted(i, -1e-6)) - loss(fitted(i, 1e-6))) / 2e-6 for i in range(6)]
    gradient, slopes = fitted().compute_gradient()
    assert_allclose(
        [*gradient, fitted()._fitted.rotated[:, 0] @ slopes.rotated[:, 1]],
        numeric,
        rtol=1e-4,
        atol=1e-6,
    )


def test_expected_improvement_is_right_far_into_the_tail():
    z = np.array([-30.0, -2, 0, 1, 8])
    direct = [
        math.exp(-v * v / 2) / math.sqrt(2 * math.pi) + v * math.erfc(-v / math.sqrt(2)) / 2
        for v in z
    ]
    assert_allclose(
        log_expected_improvement(2 * z, np.full(5, 2.0)),
        np.log(direct) + np.log(2),
        rtol=1e-7,
    )


def test_it_prefers_the_minimum_and_avoids_failures_and_violations():
    points = np.random.default_rng(0).random((50, 2))
    points = points[np.argsort(-points[:, 0])]  # the failures came first, so it is not on guard
    values, limits = ((points - 0.5) ** 2).sum(axis=1), points[:, 1:] - 0.7
    values[points[:, 0] > 0.7] = np.nan
    surrogate = Surrogate(Task(Space([Axis(0, 1)] * 2, unit=True)))
    known = Observations.from_results(
        np.arange(50), points, np.zeros((50, 1)), values[:, None], limits
    )
    surrogate.fit(TrainingData(known, make_sort_keys(known.scores), points[np.nanargmin(values)]))
    asked = np.array([[0.5, 0.5], [0.2, 0.5], [0.9, 0.5], [0.5, 0.9]])
    assert (
        surrogate.build_acquisition(
            Context(np.empty((0, 2)), TrustRegion(), np.random.default_rng(0))
        )(asked).argmax()
        == 0
    )


@pytest.mark.parametrize(
    ("values", "count"),
    [
        ([1, 2, 3, 5, 1e30], 1),
        ([-9, -8, -7, 1e6, 1e6], 2),
        ([1, 2, 3, 1e12, 1e25], 2),
        ([0, 6e-17, 0.3, 0.5, 0.9], 0),  # a zero with a rounding error is no reason
        ([1, 30, 1e3, 1e4, 1e6], 0),
    ],
)
def test_penalties_are_told_from_ordinary_values(values, count):
    found = find_penalties(np.array(values, dtype=float), np.random.default_rng(0).random((5, 2)))
    assert found.tolist() == [False] * (5 - count) + [True] * count
