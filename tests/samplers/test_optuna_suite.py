"""Optuna's own sampler suite, on every sampler."""

import pytest

import optuna_spiders
from tests.conftest import NAMES

suite = pytest.importorskip("optuna.testing.pytest_samplers", reason="older Optuna has no suite")
VARIANTS = [(name, {}) for name in NAMES] + [
    ("SWO", {"mode": "paper"}),
    ("SWO", {"surrogate": False}),
]


class TestSamplers(suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase):
    @pytest.fixture(params=VARIANTS, ids=str)
    def sampler(self, request):
        name, options = request.param
        return lambda: getattr(optuna_spiders, f"{name}Sampler")(**options)


class TestSeveralObjectives(suite.MultiObjectiveSamplerTestCase):
    @pytest.fixture(params=NAMES)
    def sampler(self, request):
        return getattr(optuna_spiders, f"{request.param}Sampler")


class TestPaperMode(suite.SingleOnlySamplerTestCase):
    @pytest.fixture(params=NAMES)
    def sampler(self, request):
        return lambda: getattr(optuna_spiders, f"{request.param}Sampler")(mode="paper")
