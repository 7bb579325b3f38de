"""Optuna's own sampler suite: in full on two samplers, and a sample of it on SWO's other modes.

The sample is drawn in `conftest.py`.
"""

import pytest

import optuna_spiders
from tests.conftest import IN_FULL

suite = pytest.importorskip("optuna.testing.pytest_samplers", reason="older Optuna has no suite")
# One of Optuna's tests runs more trials than its space has points.
pytestmark = pytest.mark.filterwarnings("ignore:Every point of the search space has been tried")
VARIANTS = {name: (name, {}) for name in IN_FULL} | {
    "SWO, paper": ("SWO", {"mode": "paper"}),
    "SWO, no surrogate": ("SWO", {"surrogate": False}),
}


class TestSamplers(suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase):
    @pytest.fixture(params=VARIANTS)
    def sampler(self, request):
        name, options = VARIANTS[request.param]
        return lambda: getattr(optuna_spiders, f"{name}Sampler")(**options)


class TestSeveralObjectives(suite.MultiObjectiveSamplerTestCase):
    @pytest.fixture(params=IN_FULL)
    def sampler(self, request):
        return getattr(optuna_spiders, f"{request.param}Sampler")


class TestPaperMode(suite.SingleOnlySamplerTestCase):
    @pytest.fixture(params=IN_FULL)
    def sampler(self, request):
        return lambda: getattr(optuna_spiders, f"{request.param}Sampler")(mode="paper")
