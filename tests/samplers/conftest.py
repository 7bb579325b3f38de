from tests.samplers.studies import SETUPS, WITH_PAPER, fixture_of

bench, any_mode = fixture_of(SETUPS), fixture_of(WITH_PAPER)
guided = fixture_of([setup for setup in SETUPS if setup[1:] == ({}, "memory")])
