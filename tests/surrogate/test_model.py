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
    points, values = rng.random((25, 3)), rng.normal(size=(25, 1))
    work = rng.choice([0.1, 0.5, 1], 25)

    def fitted(index=0, nudge=0.0):
        kernel = Kernel(Space([Axis(0, 1)] * 3, unit=True))
        kernel.log_parameters[1] = -3
        if index < 6:
            kernel.log_parameters[index] += nudge
        else:
            kernel.metric.matrix[0, 1] += nudge
        model, rows = kernel.build_local_process(points, work > 0, points[0], work)
        model.fit(targets := values[rows])
        return model, targets

    def loss(model, targets):
        return (
            model.negative_log_likelihood(targets)[0]
            - np.log(model._inverse_cholesky.diagonal()).sum()
        )

    numeric = [(loss(*fitted(i, -1e-6)) - loss(*fitted(i, 1e-6))) / 2e-6 for i in range(7)]
    model, _ = fitted()
    gradient, slopes = model.compute_gradient()
    assert_allclose(
        [*gradient, model._fitted.rotated[:, 0] @ slopes.rotated[:, 1]],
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


def fit_to_a_bowl(noise, steps):
    rng, kernel = np.random.default_rng(0), Kernel(Space([Axis(0, 1)] * 2, unit=True))
    points = rng.random((60, 2))
    truth = 4 * ((points - 0.5) ** 2).sum(axis=1, keepdims=True)
    targets = truth + rng.normal(0, noise, truth.shape)
    for step in range(steps + 1):
        process = GaussianProcess(kernel, points, np.full(2, 0.5))
        process.fit(targets)
        if step < steps:
            process.learn()
    return process, truth


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_it_learns_the_noise_and_smooths_it_away(noise):
    process, truth = fit_to_a_bowl(noise, steps=40)
    assert math.sqrt(process.noise_variance[0]) == pytest.approx(noise, rel=0.3)
    assert np.std(process.fitted_mean - truth) < noise / 2


def test_a_running_point_removes_the_uncertainty_near_it_and_not_elsewhere():
    process, places = fit_to_a_bowl(0, steps=0)[0], np.array([[2.0, 2.0], [-1.0, 2.0]])
    ratios = process.predict(places, places[:1]).deviation / process.predict(places).deviation
    assert ratios[0] < 0.2 < 0.8 < ratios[1]


def fit_and_score(candidates, values, limits=lambda points: points[:, :0], costs=None, names=None):
    """The acquisition values of some candidates, after 40 random results in a square."""
    points = np.random.default_rng(0).random((40, 2))
    surrogate = Surrogate(Task(Space([Axis(0, 1)] * 2, unit=True), cost_aware=costs is not None))
    table = Observations.from_results(
        np.arange(40), points, np.zeros((40, 1)), values(points)[:, None], limits(points)
    )
    if costs is not None:
        table.costs = costs(points)
    keys = make_sort_keys(table.scores)
    surrogate.fit(TrainingData(table, keys, points[keys.argmin()]))
    context = Context(np.empty((0, 2)), TrustRegion(), np.random.default_rng(0))
    return surrogate.build_acquisition(context, names)(np.array(candidates))


def test_improvement_prefers_the_minimum():
    candidates = [[0.1, 0.5], [0.5, 0.9], [0.5, 0.5], [0.8, 0.3]]
    scores = fit_and_score(candidates, lambda X: ((X - 0.5) ** 2).sum(axis=1))
    assert (scores[2] > np.delete(scores, 2) + 1).all()


@pytest.mark.parametrize(
    "trouble",
    [
        {"limits": lambda X: X[:, :1] - 0.6},
        {"values": lambda X: np.where(X[:, 0] > 0.6, np.nan, -X[:, 0])},
    ],
    ids=["feasibility", "success"],
)
def test_a_term_overrules_an_improvement_that_cannot_be_had(trouble):
    candidates, task = [[0.6, 0.5], [0.9, 0.5]], {"values": lambda X: -X[:, 0]} | trouble
    assert fit_and_score(candidates, **task, names=["improvement"]).argmax() == 1
    assert fit_and_score(candidates, **task).argmax() == 0


def test_the_cost_term_penalizes_only_what_is_expensive_beside_the_run_so_far():
    candidates = [[0.1, 0.5], [0.5, 0.5], [1.0, 0.5]]
    task = {"values": lambda X: X[:, 1], "costs": lambda X: 1e9 ** X[:, 0]}
    cheap, middling, expensive = fit_and_score(candidates, **task, names=["cost"])
    assert expensive < -1
    assert middling == pytest.approx(cheap, abs=0.01)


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
