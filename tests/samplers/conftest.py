import zlib

from tests.conftest import IN_FULL
from tests.samplers.studies import GUIDED, IN_MEMORY, SETUPS, WITH_PAPER, fixture_of

bench, any_mode, guided = fixture_of(SETUPS), fixture_of(WITH_PAPER), fixture_of(GUIDED)
any_mode_in_memory = fixture_of(IN_MEMORY)

SAMPLED = 8  # the other variants get one in this many of Optuna's tests


def pytest_collection_modifyitems(items):
    def is_kept(item):
        if item.path.name != "test_optuna_suite.py" or item.callspec.params["sampler"] in IN_FULL:
            return True
        return zlib.crc32(item.name.encode()) % SAMPLED == 0

    items[:] = filter(is_kept, items)
