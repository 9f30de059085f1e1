"""The standard test systems reach their reference costs over gRPC."""

import pytest

from basepoint.v1.solution_pb2 import STATUS_OPTIMAL
from tests.control.invariants import assert_sound
from tests.control.plants import message, request
from tests.support.cases import case_plant, entries

REFERENCE_ROUNDING = 3e-8


@pytest.mark.parametrize("entry", entries("dispatch.json"))
def test_reference_is_reached_and_proven(client, entry):
    definition = case_plant(entry["plant"])
    asked = request(definition, **entry["request"], solver={"time_limit": "120s"})
    solution = client.dispatch(asked).solution

    best = entry.get("optimum", entry.get("best_known"))
    least = entry.get("optimum", entry.get("known_bound"))
    rounding = REFERENCE_ROUNDING * best + 1e-5
    assert solution.status == STATUS_OPTIMAL
    assert least - rounding <= solution.objective <= best * (1 + 1e-6) + rounding
    assert solution.lower_bound <= best + rounding
    assert solution.relative_gap <= 1e-6
    assert not solution.violations
    assert_sound(message(definition), asked, solution)
    is_at_maximum = all(each.mw > each.reach_max_mw - 1e-6 for each in solution.setpoints)
    assert solution.HasField("marginal_price") != is_at_maximum
    assert set(solution.cap_prices) == set(asked.emission_caps)
