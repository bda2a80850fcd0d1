import pytest

from tests.plan_world import World


@pytest.fixture
def world(database):
    return World(database)
