import collections
import contextlib
import functools
import gc
import hashlib
import inspect
import os
from types import SimpleNamespace
from unittest import mock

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
# What the six share is tested on these two. SWO replaces its members one by one, and MBWO breeds a
# whole generation. `test_every_algorithm.py` and `tests/algorithms` cover the others.
IN_FULL = ["SWO", "MBWO"]


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds",
        type=int,
        default=0,
        help="give the search other random numbers, to find tests that depend on luck",
    )
    parser.addoption(
        "--all-cases", action="store_true", help="run the cases that are otherwise sampled"
    )


def _cover(cases):
    """Return a few of a test's cases, in which each parameter still takes each of its values."""
    left = {case: {(n, repr(v)) for n, v in case.callspec.params.items()} for case in cases}
    kept = []
    while any(left.values()):
        kept.append(max(left, key=lambda case: len(left[case])))
        left = {case: values - left[kept[-1]] for case, values in left.items()}
    return kept


def pytest_collection_modifyitems(config, items):
    tests = collections.defaultdict(list)
    for item in items:
        if item.get_closest_marker("covering") and not config.getoption("--all-cases"):
            tests[item.function].append(item)
    dropped = {case for cases in tests.values() for case in set(cases) - set(_cover(cases))}
    items[:] = [item for item in items if item not in dropped]


@contextlib.contextmanager
def shift_seeds(shift):
    """Give every search other random numbers for the same seeds."""
    salted = functools.partial(hashlib.blake2b, salt=str(shift).encode() if shift else b"")
    with mock.patch("optuna_spiders._base.random.hashlib", SimpleNamespace(blake2b=salted)):
        yield


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    """Run a test. If a `statistical` one fails, it must pass on both of two other sets of seeds.

    Such a test checks something that holds for most seeds. A real fault fails on nearly all of
    them.
    """
    shift = 3 * pyfuncitem.config.getoption("--shift-seeds")
    try:
        with shift_seeds(shift):
            return (yield)
    except AssertionError:
        if not pyfuncitem.get_closest_marker("statistical"):
            raise
    names = inspect.signature(pyfuncitem.obj).parameters
    for other in (shift + 1, shift + 2):
        with shift_seeds(other):
            pyfuncitem.obj(**{name: pyfuncitem.funcargs[name] for name in names})
    return True


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the imported libraries again
    gc.set_threshold(20_000)  # the tests make many small objects, and few cycles


@pytest.fixture(params=IN_FULL)
def engine(request):
    return getattr(optuna_spiders, request.param)


@pytest.fixture(params=NAMES)
def every_engine(request):
    return getattr(optuna_spiders, request.param)


@pytest.fixture(params=["adaptive", "paper"])
def mode(request):
    return request.param


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
