import pytest

from basepoint_service.solvers import exact, schedule
from tests.schedule.requests import assert_followable, schedule_request


@pytest.fixture(scope="session")
def kernels():
    """Compiling must not use up a test's time limit."""
    exact.warm_up()
    schedule.warm_up()


@pytest.fixture
def plan(client):
    """Schedule a plant that is written as a dictionary, over gRPC, and check the reply's ramps."""

    def plan(definition, demands_mw, **fields):
        request = schedule_request(definition, demands_mw, **fields)
        response = client.schedule(request)
        assert_followable(request, response)
        return response

    return plan
