"""A simulated clock, so that no test depends on real speed."""

from types import SimpleNamespace

import pytest

from optuna_spiders._search_cv import budget, evaluation, rounds, search
from tests.search_cv.toys import Toy


class Clock:
    def __init__(self):
        self.now, self.starts = 0.0, []

    def toy(self, seconds, **params):
        def on_fit(toy):
            self.starts.append(self.now)
            self.now += seconds(toy)

        return Toy(on_fit=on_fit, **params)


@pytest.fixture
def clock(monkeypatch):
    made = Clock()
    fake = SimpleNamespace(monotonic=lambda: made.now, perf_counter=lambda: made.now)
    for module in (budget, evaluation, rounds, search):
        monkeypatch.setattr(module, "time", fake)
    return made
