import zlib

from tests.conftest import IN_FULL
from tests.samplers.studies import GUIDED, SETUPS, WITH_PAPER, fixture_of

bench, any_mode, guided = fixture_of(SETUPS), fixture_of(WITH_PAPER), fixture_of(GUIDED)
SETUP_FIXTURES = "bench", "any_mode", "guided"

OF_OPTUNAS_TESTS = 5  # the algorithms outside `IN_FULL` get one in this many
OF_OUR_TESTS = 3  # without --all-cases, so does every setup but the default one


def pytest_collection_modifyitems(config, items):
    def find_share(item):
        params = getattr(getattr(item, "callspec", None), "params", {})
        if item.path.name == "test_optuna_suite.py":
            return 1 if params["sampler"] in IN_FULL else OF_OPTUNAS_TESTS
        if config.getoption("--all-cases") or item.get_closest_marker("covering"):
            return 1
        setups = [params[name] for name in SETUP_FIXTURES if name in params]
        return 1 if all(each == GUIDED[0] for each in setups) else OF_OUR_TESTS

    items[:] = [each for each in items if zlib.crc32(each.name.encode()) % find_share(each) == 0]
