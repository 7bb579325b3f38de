"""Optuna's own sampler suite, on every sampler."""

import pytest
from optuna.testing import pytest_samplers as suite

import optuna_spiders
from tests.conftest import NAMES

VARIANTS = [(name, {}) for name in NAMES] + [
    ("SWO", {"mode": "paper"}),
    ("SWO", {"surrogate": False}),
]


class TestSamplers(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.SingleOnlySamplerTestCase
):
    @pytest.fixture(params=VARIANTS, ids=str)
    def sampler(self, request):
        name, options = request.param
        return lambda: getattr(optuna_spiders, f"{name}Sampler")(**options)
