import pytest


@pytest.fixture
def engine(every_engine):
    return every_engine
