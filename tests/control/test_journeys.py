"""Journeys that must end or change, because the plant or its demand has changed."""

import pytest
from pytest import approx

from basepoint.v1.solution_pb2 import STATUS_OPTIMAL
from basepoint_service.control.decoding.plant import decode_plant
from tests.control.loops import Loop
from tests.control.plants import broken, measured, message, outputs, plant, unit

pytestmark = pytest.mark.usefixtures("kernels")


def pair(cost=10, zones=((100, 160),)):
    return plant(unit("A", cost, 0, (0, 300), 15, zones), unit("B", 40, 0, (0, 300), 300))


def under_way(definition):
    follow = Loop(definition, measured(A=70, B=230), steady={"payback": "7200s"})
    assert "A to 300 MW" in follow(300).message
    return follow


def test_no_zone_is_entered_once_demand_has_left_no_room_beyond_it():
    solutions = under_way(pair()).run(130, 6)
    assert not any(map(broken, solutions))
    assert (outputs(solutions[-1]), solutions[-1].status) == (approx([100, 30]), STATUS_OPTIMAL)


def test_nor_once_the_other_unit_can_no_longer_make_room():
    follow = under_way(pair())
    for _ in range(4):
        assert not broken(follow(300, units=[{"id": "B", "min_mw": 180}]))


def test_a_unit_turns_round_when_new_costs_take_the_saving_away():
    follow = under_way(pair(zones=()))
    follow.plant = decode_plant(message(pair(50, ())))
    assert [outputs(each)[0] for each in follow.run(300, 2)] == approx([70, 55])


def test_a_journey_to_save_yields_to_the_forecast():
    units = unit("A", 10, 0, (0, 200), 20), unit("B", 30, 0, (0, 200), 20), unit("C", 20, ramp=200)
    patient = {"steady": {}, "solver": {"time_limit": "100s"}}
    follow, day_mw = (
        Loop(plant(*units), measured(A=0, B=100, C=100), **patient),
        [200, 200, 270, 270],
    )
    solutions = [follow(day_mw[k], forecast_mw=day_mw[k + 1 : k + 3]) for k in range(3)]
    assert "B to 0 MW" in solutions[0].message
    assert not any(map(broken, solutions))


def test_a_journey_that_cannot_go_on_does_not_hunt():
    units = (
        unit("A", 30, 0.01, (0, 100), 10, [(50, 60)]),
        unit("B", 10, 0.01, (0, 200), 50),
        unit("C", 30, 0.01, (0, 200), 114, [(110, 150), (160, 190)]),
    )
    follow = Loop(plant(*units), measured(A=38, B=192, C=160), 100, steady={"cycle": "100s"})
    *_, before, last = follow.run(390, 30)
    assert (outputs(last), last.message) == (approx(outputs(before)), "")


@pytest.mark.parametrize("way", [{}, {"steady": {}}])
def test_a_journey_ends_on_arrival_though_demand_is_still_not_met(way):
    follow = Loop(plant(unit("A", ramp=10, zones=[(30, 60)])), measured(A=20), **way)
    solutions = follow.run(120, 10)
    assert "Travelling" in solutions[2].message
    assert (broken(solutions[-1]), follow.state.travel) == ({"balance": approx(20)}, 0)
    assert solutions[-1].lower_bound == approx(1000)


def test_a_plant_with_no_caps_is_not_told_that_it_passes_them():
    follow = Loop(plant(unit("A", ramp=10, zones=[(30, 70)])), measured(A=30))
    follow(80)
    solutions = follow.run(20, 9)
    assert not any("caps" in each.message for each in solutions)
    assert outputs(solutions[-1]) == approx([20])


@pytest.mark.parametrize("way", [{}, {"steady": {"cycle": "100s"}, "step_s": 100}])
@pytest.mark.parametrize("demand_mw", [200, 390])
def test_a_unit_that_draws_power_travels_as_one_that_does_not(way, demand_mw):
    paths = []
    for shift in (0, -130):
        zone = 100 + shift, 160 + shift
        units = unit("A", 10, 0, (shift, 300 + shift), 30, [zone]), unit("B", 40, 0, (0, 200), 300)
        follow = Loop(plant(*units), measured(A=70 + shift, B=130), **way)
        paths.append([outputs(each)[0] - shift for each in follow.run(demand_mw + shift, 15)])
    assert paths[1] == approx(paths[0])
    assert (paths[0][-1] > 160) == bool(way or demand_mw > 300)


def test_noise_in_a_net_demand_near_zero_holds_no_journey_back():
    pump = unit("P", 40, 0, (-300, 0), 300)
    definition = plant(unit("A", 10, 0, (0, 300), 30, [(100, 160)]), pump)
    follow = Loop(definition, measured(A=100, P=-100), 5)
    follow(1, steady={"payback": "0s"})
    assert "Travelling" in follow(0.5, steady={}).message
