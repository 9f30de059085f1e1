"""What a schedule does when not everything can be met."""

import pytest

from basepoint.v1.solution_pb2 import STATUS_OPTIMAL, STATUS_RELAXED
from tests.control.planning.requests import breaks, during, near, paths
from tests.control.plants import emits, measured, plant, unit

ONE = plant(unit("a", ramp=20))
WIDE_ZONE = plant(unit("a", ramp=10, zones=[(40, 65)]), unit("b", 30, limits=(0, 30)))


def test_a_rise_that_is_too_steep_falls_short_by_the_least(plan):
    response = plan(ONE, [10, 60], units=measured(a=10))
    assert breaks(response) == pytest.approx({"1 balance": 30})
    assert response.periods[1].imbalance_mw == pytest.approx(-30)
    assert [period.status == STATUS_RELAXED for period in response.periods] == [False, True]
    assert not response.HasField("lower_bound")
    assert "ramp-bound" in response.periods[1].violations[0].message
    assert "time" not in response.periods[1].violations[0].message


def test_on_a_tie_the_earlier_period_is_met_even_where_that_costs_more(plan):
    assert breaks(plan(ONE, [60, 10], units=measured(a=60))) == pytest.approx({"1 balance": 30})


def test_the_total_imbalance_is_the_least(plan):
    response = plan(ONE, [10, 90, 90, 90], units=measured(a=10))
    assert paths(response) == near([30, 50, 70, 90])


def test_the_closest_schedule_is_the_cheapest_of_them(plan):
    definition = plant(unit("a", 10, 0.1), unit("b", 10, 0.3))
    response = plan(definition, [80, 250], solver={"relative_gap": 1e-9, "time_limit": "100s"})
    assert paths(response) == near([60, 100], [20, 100], tolerance=0.01)


def test_reserve_is_relaxed_before_balance(plan):
    response = plan(ONE, [70, 90], spinning_reserve_mw=25)
    assert breaks(response) == pytest.approx({"1 reserve": 15})


def test_balance_is_relaxed_before_a_cap(plan):
    definition = plant(unit("a", ramp=20, emissions=emits(1)))
    response = plan(definition, [50, 70], emission_caps={"NOx": 60})
    assert breaks(response) == pytest.approx({"1 balance": 10})


def test_a_cap_is_relaxed_only_until_the_ramp_reaches_it(plan):
    definition = plant(unit("a", ramp=20, emissions=emits(1)), unit("b", 30))
    response = plan(definition, [100] * 3, units=measured(a=100), emission_caps={"NOx": 50})
    assert breaks(response) == pytest.approx({"0 emission_cap": 30, "1 emission_cap": 10})
    assert paths(response)[0] == pytest.approx([80, 60, 50])


def test_a_derate_that_no_ramp_reaches_is_approached_at_full_ramp(plan):
    definition = plant(unit("a", ramp=20), unit("b", 30))
    derate = during([1, 2, 3], id="a", max_mw=30)
    response = plan(definition, [100] * 4, units=measured(a=100), period_conditions=derate)
    assert paths(response)[0] == pytest.approx([80, 60, 40, 30])
    assert breaks(response) == pytest.approx({"1 capacity a": 30, "2 capacity a": 10})


def test_a_start_below_the_minimum_climbs_to_it(plan):
    definition = plant(unit("a", 50, limits=(50, 100), ramp=20), unit("b"))
    response = plan(definition, [100] * 4, units=measured(a=0))
    assert paths(response)[0] == pytest.approx([20, 40, 50, 50])


def test_a_start_inside_a_zone_leaves_by_the_nearer_edge(plan):
    response = plan(WIDE_ZONE, [60, 60], units=measured(a=52))
    assert paths(response)[0] == pytest.approx([42, 40])
    assert breaks(response) == pytest.approx({"0 zone a": 2})


def test_a_wide_zone_is_not_crossed_to_save_cost(plan):
    response = plan(WIDE_ZONE, [70] * 6, units=measured(a=40))
    assert paths(response)[0] == pytest.approx([40] * 6)
    assert response.status == STATUS_OPTIMAL


@pytest.mark.parametrize("starts", [measured(a=40), []])
def test_a_wide_zone_is_crossed_in_time_and_back_again(plan, starts):
    demands_mw = [50, 60, 70, 95, 95, 70, 60, 50, 40]
    response = plan(WIDE_ZONE, demands_mw, units=starts)
    assert {key.split()[1] for key in breaks(response)} == {"zone"}
    path = paths(response)[0]
    assert path[:3] == pytest.approx([40, 50, 60])
    assert path[-1] <= 40
    assert "crossing to 65 MW" in response.periods[1].violations[0].message


def test_a_crossing_can_begin_at_once(plan):
    response = plan(WIDE_ZONE, [100] * 3, units=measured(a=40))
    assert paths(response)[0] == pytest.approx([50, 60, 70])


def test_an_emission_limit_is_not_crossed_to_meet_demand(plan):
    bump = emits(105, limit=2600, quadratic=-1)
    response = plan(plant(unit("a", ramp=10, emissions=bump)), [80] * 5, units=measured(a=30))
    assert paths(response) == near([40] * 5)


def test_losses_are_balanced_in_the_periods_that_can_be_met(plan):
    losses = {"b_per_mw": [{"values": [4e-4, 1e-4]}, {"values": [1e-4, 3e-4]}]}
    definition = plant(unit("a", 10, 0.1, ramp=30), unit("b", 12, 0.1, ramp=30), losses=losses)
    response = plan(definition, [120, 150, 250, 150])
    assert breaks(response) == pytest.approx({"2 balance": 59})
