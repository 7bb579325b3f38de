from tests.samplers.studies import GUIDED, SETUPS, WITH_PAPER, fixture_of

bench, any_mode, guided = fixture_of(SETUPS), fixture_of(WITH_PAPER), fixture_of(GUIDED)
