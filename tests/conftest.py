import functools
import gc
import hashlib
import os
from types import SimpleNamespace

# The tests already fill every core, and thread pools that compete for them crawl.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import optuna
import pytest
from hypothesis import settings

import optuna_spiders

os.environ["MPLBACKEND"] = "Agg"
optuna.logging.set_verbosity(optuna.logging.ERROR)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

NAMES = ["SWO", "JSOA", "ESOA", "BWO", "IBWO", "MBWO"]


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds",
        type=int,
        default=0,
        help="give the search other random numbers, to find tests that depend on luck",
    )


@pytest.fixture(autouse=True)
def shift_seeds(request, monkeypatch):
    if shift := request.config.getoption("--shift-seeds"):
        salted = functools.partial(hashlib.blake2b, salt=str(shift).encode())
        monkeypatch.setattr("optuna_spiders._base.random.hashlib", SimpleNamespace(blake2b=salted))


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the imported libraries again


@pytest.fixture(params=NAMES)
def engine(request):
    return getattr(optuna_spiders, request.param)


@pytest.fixture(params=["adaptive", "paper"])
def mode(request):
    return request.param


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
