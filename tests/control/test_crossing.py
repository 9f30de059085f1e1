"""A zone wider than one interval's ramp does not trap a unit."""

import random
from itertools import pairwise

import pytest
from pytest import approx

from basepoint.v1.solution_pb2 import STATUS_OPTIMAL
from tests.control.plants import at, broken, emits, measured, outputs, plant, unit

WIDE = unit("A", ramp=10, zones=[(30, 65)])
HELPER = unit("B", 20, limits=(0, 20))
TRAP = plant(WIDE, HELPER)


@pytest.fixture(params=["carried", "measured"])
def follow(request, ask, stored):
    """Each five-minute solution, from the given starts, with units that do as they are told."""

    def follow(definition, demands_mw, starts_mw, **fields):
        plant_id, solutions, conditions = stored(definition), [], measured(**starts_mw)
        for step, demand_mw in enumerate(demands_mw):
            solution = ask(plant_id, demand_mw, time=at(300 * step), units=conditions, **fields)
            reached = {each.unit_id: each.mw for each in solution.setpoints}
            conditions = measured(**reached) if request.param == "measured" else []
            solutions.append(solution)
        return solutions

    return follow


def path(solutions, index=0):
    return approx([solution.setpoints[index].mw for solution in solutions])


def test_a_unit_goes_up_across_at_full_ramp(follow):
    solutions = follow(TRAP, [90] * 7, {"A": 15})
    assert path(solutions) == [25, 35, 45, 55, 65, 75, 85]
    assert [broken(each).get("zone A") for each in solutions] == [None, 5, 15, 10, None, None, None]
    assert "crossing to 65 MW" in solutions[1].violations[-1].message
    assert solutions[-1].status == STATUS_OPTIMAL


def test_a_unit_goes_down_across(follow):
    assert path(follow(TRAP, [25] * 5, {"A": 65})) == [55, 45, 35, 25, 25]


def test_it_goes_on_although_demand_is_met_on_the_way(follow):
    solutions = follow(plant(WIDE, unit("B", 20, limits=(0, 40))), [75] * 5, {"A": 30})
    assert path(solutions) == [40, 50, 60, 70, 75]
    assert all(abs(solution.imbalance_mw) < 1e-6 for solution in solutions)


def test_it_does_not_turn_back_when_demand_does(follow):
    assert path(follow(TRAP, [90] + [30] * 7, {"A": 30})) == [40, 50, 60, 65, 55, 45, 35, 30]


def test_it_crosses_one_zone_after_another(follow):
    definition = plant(unit("A", ramp=10, zones=[(10, 35), (40, 45), (50, 75)]))
    assert path(follow(definition, [80] * 7, {"A": 10})) == [20, 30, 40, 50, 60, 70, 80]


def test_no_unit_crosses_to_save_cost_or_for_reserve(follow):
    definition = plant(unit("A", 30, ramp=10, zones=[(30, 65)]), unit("B", ramp=5))
    assert path(follow(definition, [70] * 3, {"A": 65, "B": 5}, spinning_reserve_mw=99)) == [65] * 3


def test_no_unit_crosses_while_others_only_need_time(follow):
    solutions = follow(plant(WIDE, unit("B", ramp=10)), [70] * 4, {"A": 30, "B": 0})
    assert path(solutions) == [30] * 4
    assert [solution.imbalance_mw for solution in solutions] == approx([-30, -20, -10, 0])


def test_the_fewest_units_cross(follow):
    small = [unit(name, limits=(0, 60), ramp=10, zones=[(30, 45)]) for name in "BCD"]
    solutions = follow(plant(*small, WIDE), [180] * 7, dict.fromkeys("ABCD", 30))
    assert max(mw for solution in solutions for mw in outputs(solution)[:3]) <= 30
    assert solutions[-1].status == STATUS_OPTIMAL


def test_one_of_two_twins_crosses(follow):
    solutions = follow(plant(WIDE, WIDE | {"id": "B"}), [110] * 6, {"A": 30, "B": 30})
    assert sorted(outputs(solutions[-1]))[0] <= 30
    assert solutions[-1].status == STATUS_OPTIMAL


def test_units_cross_in_opposite_directions_if_only_that_meets_demand(follow):
    definition = plant(
        unit("A", limits=(0, 50), ramp=10, zones=[(1, 49)]),
        unit("B", limits=(0, 30), ramp=10, zones=[(1, 29)]),
    )
    solutions = follow(definition, [50] * 6, {"A": 1, "B": 29})
    assert outputs(solutions[-1])[0] >= 49
    assert solutions[-1].status == STATUS_OPTIMAL


def test_a_unit_crosses_down_to_meet_demand_within_a_cap(follow):
    definition = plant(WIDE | {"emissions": emits(1)}, unit("B", 20))
    solutions = follow(definition, [90] * 5, {"A": 65}, emission_caps={"NOx": 40})
    assert path(solutions) == [55, 45, 35, 30, 30]


@pytest.mark.parametrize(("demand_mw", "end_mw"), [(40, 30), (47.5, 30), (60, 65)])
def test_demand_in_a_true_gap_settles_on_the_nearer_side(follow, demand_mw, end_mw):
    assert path(follow(plant(WIDE), [demand_mw] * 8, {"A": 30})[3:]) == [end_mw] * 5


def test_noise_in_the_middle_of_a_gap_moves_nothing(follow):
    assert path(follow(plant(WIDE), [47, 48] * 3, {"A": 30})) == [30] * 6


def test_an_emission_limit_is_not_crossed(follow):
    hump = [{"mw": mw, "value": value} for mw, value in ((0, 0), (50, 50), (100, 0))]
    definition = plant(unit("A", ramp=10, emissions=emits(0, limit=30, points=hump)))
    assert path(follow(definition, [90] * 3, {"A": 30})) == [30] * 3


def test_a_zone_within_one_ramp_is_leapt_and_never_entered(follow):
    solutions = follow(plant(unit("A", ramp=10, zones=[(30, 40)])), [50] * 3, {"A": 25})
    assert path(solutions) == [30, 40, 50]


def test_a_unit_that_falls_just_short_of_the_edge_is_not_trapped(ask, stored):
    plant_id, mw = stored(plant(unit("A", ramp=10, zones=[(30, 39.9)]))), 25
    for step in range(5):
        mw = outputs(ask(plant_id, 50, time=at(300 * step), units=measured(A=mw - 0.3)))[0]
    assert mw == approx(50)


def test_a_study_that_is_fed_its_own_setpoints_crosses_too(ask):
    definition, trail = plant(WIDE, unit("B", 20, limits=(0, 40))), [30]
    for _ in range(4):
        trail.append(outputs(ask(definition, 75, units=measured(A=trail[-1])))[0])
    assert trail == approx([30, 40, 50, 60, 70])


def test_a_derate_that_closes_the_far_side_ends_the_crossing(ask, client, stored):
    plant_id = stored(TRAP)
    ask(plant_id, 90, time=at(0), units=measured(A=30))
    assert client.get_state(plant_id).state.units[0].crossing_to_mw == 65
    assert outputs(ask(plant_id, 90, time=at(300), units=[{"id": "A", "max_mw": 60}]))[0] == 30
    assert not client.get_state(plant_id).state.units[0].HasField("crossing_to_mw")


@pytest.mark.parametrize("seed", range(5))
def test_irregular_calls_and_changing_demand_never_turn_it_back(ask, stored, seed):
    rng, plant_id = random.Random(seed), stored(TRAP)
    ask(plant_id, 90, time=at(0), units=measured(A=30))
    seconds, starts = 0.0, [30.0]
    while starts[-1] < 61.5:
        seconds += rng.choice([0.5, 20, 100, 300, 1000])
        interval_s = rng.choice([30, 300, 600])
        solution = ask(plant_id, rng.uniform(0, 120), time=at(seconds), interval=f"{interval_s}s")
        setpoint = solution.setpoints[0]
        starts.append(setpoint.start_mw)
        if setpoint.start_mw < 61.5:
            assert setpoint.mw >= min(65, setpoint.start_mw + interval_s / 30) - 1e-6
    assert all(before < after for before, after in pairwise(starts))
