"""When not everything can be met: the order, the amounts, the cost and the words."""

import pytest
from pytest import approx

from basepoint.v1.solution_pb2 import STATUS_OPTIMAL, STATUS_RELAXED
from tests.control.plants import (
    FIXED,
    OFFLINE,
    broken,
    emits,
    example,
    holds,
    measured,
    outputs,
    plant,
    unit,
)

PAIR = plant(
    unit("A", 10, limits=(10, 100), emissions=emits(2)),
    unit("B", 20, limits=(10, 100), emissions=emits(1)),
)


def words(solution):
    return " ".join(violation.message for violation in solution.violations)


def test_a_shortfall_names_what_stops_each_unit(ask):
    definition = plant(
        unit("A", ramp=10),
        unit("B"),
        unit("C"),
        unit("D", emissions=emits(1, limit=30)),
        unit("E", zones=[(80, 120)]),
        unit("F"),
    )
    conditions = [*measured(A=50), {"id": "B", "max_mw": 70}, {"id": "C", "mode": OFFLINE}]
    solution = ask(definition, 400, units=conditions)
    assert solution.status == STATUS_RELAXED
    assert solution.imbalance_mw == approx(-60)
    assert words(solution) == (
        "Output is 60 MW short of the demand of 400 MW: A is ramp-bound; B is derated; "
        "C is offline; D is held by an emission limit; E is at the edge of a prohibited zone; "
        "F is at maximum."
    )
    assert not solution.HasField("marginal_price")
    assert not any(each.HasField("participation_factor") for each in solution.setpoints)


def test_a_surplus_is_positive(ask):
    solution = ask(PAIR, 5)
    assert (solution.imbalance_mw, broken(solution)) == (15, {"balance": 15})
    assert "15 MW above the demand of 5 MW: A, B are at minimum" in words(solution)


@pytest.mark.parametrize(("demand_mw", "mw"), [(45, 40), (57, 60), (50, 40)])
def test_demand_in_a_gap_gets_the_nearer_edge_or_else_the_cheaper(ask, demand_mw, mw):
    solution = ask(plant(unit("A", zones=[(40, 60)])), demand_mw)
    assert outputs(solution) == approx([mw])
    assert "gap" in words(solution)


def test_reserve_is_relaxed_before_balance_and_at_least_cost(ask):
    solution = ask(PAIR, 150, spinning_reserve_mw=80)
    assert broken(solution) == approx({"reserve": 30})
    assert outputs(solution) == approx([100, 50])
    assert "30 MW short of the 80 MW asked for" in words(solution)
    assert solution.lower_bound == approx(2000)


def test_reserve_is_relaxed_by_as_little_as_it_can_whatever_that_costs(ask):
    definition = plant(unit("A", 10), unit("B", 20, ramp=5))
    solution = ask(definition, 100, spinning_reserve_mw=500)
    assert outputs(solution) == approx([10, 90])
    assert broken(solution) == approx({"reserve": 400})


def test_balance_is_relaxed_before_a_cap(ask):
    solution = ask(PAIR, 150, emission_caps={"NOx": 160})
    assert outputs(solution) == approx([30, 100])
    assert broken(solution) == approx({"balance": 20})
    assert "the cap on NOx holds output down" in words(solution)


def test_a_cap_is_relaxed_before_a_units_limits(ask):
    solution = ask(PAIR, 150, emission_caps={"NOx": 25}, spinning_reserve_mw=200)
    assert outputs(solution) == approx([10, 10])
    assert broken(solution) == approx({"reserve": 20, "balance": 130, "emission_cap": 5})
    assert "NOx is 5 kg/h over its cap of 25 kg/h" in words(solution)


@pytest.mark.parametrize(("own", "asked"), [(220, 500), (500, 220)])
def test_the_lower_of_two_caps_holds(ask, own, asked):
    capped = PAIR | {"pollutants": [{"name": "NOx", "cap": own}]}
    solution = ask(capped, 150, emission_caps={"NOx": asked})
    assert (solution.status, outputs(solution)) == (STATUS_OPTIMAL, approx([70, 80]))


def test_reserve_counts_ten_minutes_of_ramp_up_to_the_derate_or_emission_limit(ask):
    definition = plant(
        unit("A", 1, limits=(10, 100), ramp=10),
        unit("B", 2, limits=(10, 100), emissions=emits(1, limit=45)),
        unit("C", 3, limits=(10, 100)),
        unit("D"),
    )
    conditions = [{"id": "C", "max_mw": 25}, {"id": "D", "mode": FIXED, "measured_mw": 5}]
    solution = ask(definition, 35, units=conditions)
    assert [each.reserve_mw for each in solution.setpoints] == approx([20, 35, 15, 0])
    assert solution.reserve_mw == approx(70)


@pytest.mark.parametrize(
    ("fields", "start_mw", "mw", "violation", "amount"),
    [
        ({"limits": (50, 100)}, 20, 30, "capacity A", 20),
        ({}, 130, 120, "capacity A", 20),
        ({"emissions": emits(2, limit=100)}, 90, 80, "emission_limit A", 60),
        ({"zones": [(20, 80)]}, 45, 35, "zone A", 15),
        ({"zones": [(20, 80)]}, 55, 65, "zone A", 15),
    ],
)
def test_a_stranded_unit_makes_for_the_nearest_allowed_output_at_full_ramp(
    ask, fields, start_mw, mw, violation, amount
):
    definition = plant(unit("A", ramp=10, **fields), unit("B", 20, limits=(0, 200)))
    solution = ask(definition, 150, units=measured(A=start_mw))
    assert (solution.status, outputs(solution)) == (STATUS_RELAXED, approx([mw, 150 - mw]))
    assert broken(solution) == approx({violation: amount})
    assert "at full ramp" in words(solution)
    assert holds(solution) == [["RAMP"], []]
    assert solution.marginal_price == approx(20)


def test_a_unit_outside_its_limits_is_priced_on_its_nearest_fuel(ask):
    fuels = [
        {"name": "gas", "to_mw": 50, "cost_per_hour": {"linear": 1}},
        {"name": "oil", "from_mw": 50, "cost_per_hour": {"quadratic": 1}},
    ]
    setpoint = ask(plant(unit("A", ramp=10, fuels=fuels)), 120, units=measured(A=130)).setpoints[0]
    assert (setpoint.fuel, setpoint.cost_per_hour) == ("oil", 120**2)


def test_a_fixed_unit_is_left_where_it_breaks_its_limits(ask):
    solution = ask(PAIR, 50, units=[{"id": "A", "mode": FIXED, "measured_mw": 4}])
    assert (outputs(solution), broken(solution)) == (approx([4, 46]), {"capacity A": 6})
    assert "fixed there" in words(solution)


def test_a_unit_with_no_allowed_output_still_gets_a_setpoint(ask):
    solution = ask(plant(unit("A", limits=(10, 99), emissions=emits(1, limit=4)), unit("B")), 50)
    assert (outputs(solution), broken(solution)) == (approx([10, 40]), {"emission_limit A": 6})
    assert "no allowed output" in words(solution)


def test_running_out_of_time_is_not_called_infeasibility(ask):
    """Whatever can be had in no time at all must be usable, or say that time ran out."""
    solution = ask(example("valve3_losses"), 500, solver={"time_limit": "0s"})
    assert abs(solution.imbalance_mw) < 5
    assert "gap" not in words(solution)
    assert solution.status == STATUS_OPTIMAL or "Time ran out" in solution.message
