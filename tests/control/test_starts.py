"""Where a ramp starts."""

import pytest
from pytest import approx

from basepoint import FailedPreconditionError
from basepoint.v1.solution_pb2 import START_SOURCE_CARRIED, START_SOURCE_MEASURED, START_SOURCE_NONE
from tests.control.plants import BAD, FIXED, OFFLINE, at, measured, message, outputs, plant, unit

SLOW = plant(unit("A", ramp=10))


@pytest.fixture
def climbing(ask, stored):
    """A unit that was sent from 50 to 60 MW over the five minutes from time zero."""
    plant_id = stored(SLOW)
    assert outputs(ask(plant_id, 100, time=at(0), units=measured(A=50))) == [60]
    return plant_id


def start(solution):
    setpoint = solution.setpoints[0]
    return setpoint.start_source, setpoint.start_mw if setpoint.HasField("start_mw") else None


def test_the_first_dispatch_has_no_ramp_limit_and_is_reached_at_once(ask, stored):
    plant_id = stored(SLOW)
    first = ask(plant_id, 90, time=at(0))
    assert (start(first), outputs(first)) == ((START_SOURCE_NONE, None), [90])
    assert start(ask(plant_id, 0, time=at(0))) == (START_SOURCE_CARRIED, 90)


@pytest.mark.parametrize(("seconds", "mw"), [(0, 50), (75, 52.5), (300, 60), (86_400, 60)])
def test_a_carried_start_moves_in_a_straight_line_and_then_stays(ask, climbing, seconds, mw):
    solution = ask(climbing, 100, time=at(seconds))
    assert start(solution) == (START_SOURCE_CARRIED, mw)
    assert outputs(solution) == [mw + 10]


def test_ten_calls_in_a_second_do_not_make_ten_ramps(ask, climbing):
    for call in range(1, 11):
        solution = ask(climbing, 100, time=at(call / 10))
    assert outputs(solution) == approx([60 + 10 / 300])


def test_the_line_is_of_the_last_interval_and_the_reach_of_this_one(ask, climbing):
    solution = ask(climbing, 100, time=at(150), interval="60s")
    assert (solution.setpoints[0].reach_min_mw, solution.setpoints[0].reach_max_mw) == (53, 57)
    assert start(ask(climbing, 100, time=at(180)))[1] == approx(56)


def test_the_plant_sets_the_default_interval(ask):
    assert outputs(ask(SLOW | {"dispatch_interval": "30s"}, 100, units=measured(A=50))) == [51]


@pytest.mark.parametrize(
    ("telemetry", "expected"),
    [
        ({}, (START_SOURCE_MEASURED, 0)),
        ({"quality": "QUALITY_GOOD", "measured_at": at(240)}, (START_SOURCE_MEASURED, 0)),
        ({"measured_at": at(301)}, (START_SOURCE_MEASURED, 0)),
        ({"measured_at": at(239.9)}, (START_SOURCE_CARRIED, 60)),
        ({"quality": BAD}, (START_SOURCE_CARRIED, 60)),
        ({"quality": BAD, "measured_mw": 3.4e38}, (START_SOURCE_CARRIED, 60)),
    ],
)
def test_a_measurement_comes_first_unless_it_is_bad_or_old(ask, climbing, telemetry, expected):
    conditions = [{"id": "A", "measured_mw": 0, **telemetry}]
    assert start(ask(climbing, 50, time=at(300), units=conditions)) == expected


def test_the_plant_sets_how_old_a_measurement_may_be(ask):
    conditions = [{"id": "A", "measured_mw": 20, "measured_at": at(0)}]
    solution = ask(SLOW | {"max_measurement_age": "600s"}, 50, time=at(500), units=conditions)
    assert start(solution) == (START_SOURCE_MEASURED, 20)


def test_a_unit_trips_at_once_and_returns_with_no_ramp_limit(ask, climbing):
    tripped = ask(climbing, 50, time=at(1), units=[{"id": "A", "mode": OFFLINE}])
    assert (start(tripped), outputs(tripped)) == ((START_SOURCE_NONE, None), [0])
    assert outputs(ask(climbing, 95, time=at(2))) == [95]


def test_a_fixed_unit_stays_at_its_carried_place(ask, climbing):
    assert outputs(ask(climbing, 100, time=at(150), units=[{"id": "A", "mode": FIXED}])) == [55]
    assert start(ask(climbing, 100, time=at(900)))[1] == 55


def test_ramp_rates_can_be_replaced_for_one_call(ask, climbing):
    rates = [{"id": "A", "ramp_up_mw_per_min": 0, "ramp_down_mw_per_min": 6}]
    setpoint = ask(climbing, 100, time=at(300), units=rates).setpoints[0]
    assert (setpoint.reach_min_mw, setpoint.mw) == (30, 60)
    assert outputs(ask(climbing, 100, time=at(600))) == [70]


def test_time_cannot_go_back_without_a_reset(ask, client, climbing):
    with pytest.raises(FailedPreconditionError, match="ResetState") as caught:
        ask(climbing, 100, time=at(-0.001))
    assert caught.value.field == "time"
    client.reset_state(climbing)
    assert start(ask(climbing, 100, time=at(-1000))) == (START_SOURCE_NONE, None)


def test_no_time_passes_while_the_clock_is_behind(ask, client, stored):
    plant_id = stored(SLOW)
    ask(plant_id, 100, time="2999-01-01T00:00:00Z", units=measured(A=50))
    for _ in range(2):
        response = client.dispatch(plant_id, 100)
        assert start(response.solution) == (START_SOURCE_CARRIED, 50)
        assert response.time.ToDatetime().year == 2999
        assert "ResetState" in response.solution.message


def test_units_that_keep_their_id_keep_their_state(ask, client, climbing):
    client.put_plant(message(plant(unit("B", ramp=10), unit("A", ramp=20), id=climbing)))
    new, kept = ask(climbing, 200, time=at(300)).setpoints
    assert (new.start_source, new.mw, kept.start_mw, kept.mw) == (START_SOURCE_NONE, 100, 60, 80)

    client.put_plant(message(plant(unit("B"), id=climbing)))
    client.put_plant(message(SLOW | {"id": climbing}))
    assert start(ask(climbing, 5, time=at(600))) == (START_SOURCE_NONE, None)
