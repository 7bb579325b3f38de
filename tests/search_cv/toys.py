"""Estimators whose scores, times and failures a test decides."""

import os
import time

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator

from optuna_spiders import SpiderSearchCV

ROWS = np.arange(20.0)[:, None]
UNIT = {"a": stats.uniform(0, 1)}
FITS = []  # the parameter `a` of each fit in this process


class Toy(BaseEstimator):
    """Scores best at a=0.3. The first fold is the easiest, and each has a little noise."""

    def __init__(self, a=0.9, b=1, on_fit=None):
        self.a, self.b, self.on_fit = a, b, on_fit

    def fit(self, X, y=None):
        FITS.append(self.a)
        if self.on_fit:
            self.on_fit(self)
        self.fitted_ = True
        return self

    def score(self, X, y=None):
        return -abs(self.a - 0.3) - X[0, 0] / 10 + 0.002 * np.sin(1e3 * self.a * (X[0, 0] + 1))


def misbehave(toy):
    if toy.b == "hang":
        time.sleep(600)
    if toy.b == "crash":
        os._exit(1)


def toy_search(toy=None, space=UNIT, **options):
    FITS.clear()
    return SpiderSearchCV(toy or Toy(), space, **{"random_state": 0, "refit": False, **options})
