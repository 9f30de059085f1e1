"""Units that go blind, trip, stick or are held, and how the others are dispatched around them."""

import random

import pytest

from tests.client.bridge.station import (
    AUTO,
    MANUAL,
    OFFLINE,
    faults,
    has_stopped,
    locked,
    lost,
    within,
)

pytestmark = pytest.mark.anyio


async def test_a_lost_output_is_trusted_only_from_its_last_good_measurement(loop, station):
    before_mw = station["U2.Setpoint"]
    station.put("U2", 0)
    station.faults["U2.Output"] = "BadSensorFailure"
    reports = await loop.run(35)
    assert ({report.status for report in reports}, faults(*reports)) == ({3}, {"output_lost U2"})
    assert (station["U2.Setpoint"], loop.metric("unit_doubted", unit="U2")) == (before_mw, 1)
    for _ in range(3):
        assert (await loop.cycle()).outcome == "unit_unknown"
    station["U2.Mode"] = OFFLINE
    assert faults(*await loop.run(10)) == {"unit_doubted U2"}
    assert station["U2.Setpoint"] == before_mw  # Nothing shows that it has stopped.


async def test_a_restart_does_not_renew_the_trust_in_a_lost_output(loop, station):
    station.faults["U2.Output"] = "BadSensorFailure"
    await loop.run(30)
    loop.restart()
    assert (await loop.until(lambda r: r.outcome != "standby", 15)).outcome == "unit_unknown"


async def test_an_output_that_comes_back_in_time_stops_nothing(loop, station):
    for _ in range(3):
        station.faults["U2.Output"] = "UncertainLastUsableValue"
        await loop.run(25)
        station.faults.clear()
        assert (await loop.run(5))[-1].status == 1
    assert loop.metric("alarm", alarm="output_lost", unit="U2") == 0


@pytest.mark.parametrize("node", [within(220, 360), lambda mw: max(mw, 220.0), locked, lost])
@pytest.mark.parametrize(("mode", "mw"), [(OFFLINE, 0), (MANUAL, 150)])
async def test_a_unit_that_is_not_dispatched_cannot_stop_the_others(loop, station, node, mode, mw):
    station.on_write["U3.Setpoint"] = node
    station.put("U3", mw, mode)
    before = station.setpoints()
    assert faults(*await loop.run(15)) == {"setpoint_locked U3"}
    assert station["U2.Setpoint"] >= before[1] + 20


async def test_a_trip_with_no_change_of_mode_is_seen_at_once(loop, station):
    station.on_write["U1.Setpoint"] = within(220, 360)
    station.put("U1", 0)
    station["Demand"] = 900.0
    first, *_ = await loop.run(10)
    assert "not_following U1" in faults(first)
    assert (first.solution.setpoints[0].mw, first.status) == (0, 3)


@pytest.mark.parametrize("change_mw", [30, -18])
async def test_a_stuck_unit_is_dispatched_around_until_it_moves(loop, station, change_mw):
    station.following.remove("U4")
    station["Demand"] += change_mw
    assert faults(await loop.until(faults, 110)) == {"not_following U4"}
    assert (await loop.run(420))[-1].status == 2
    assert station.total_mw() == pytest.approx(station["Demand"], abs=0.01)
    probe_mw = station["U4.Setpoint"] - station["U4.Output"]
    assert probe_mw == pytest.approx(7.2 if change_mw > 0 else -7.2)
    station.following.add("U4")
    await loop.until(lambda report: not faults(report), 70)


async def test_a_unit_that_runs_away_is_caught(loop, station):
    mw = station.true_mw["U1"]
    for cycle in range(1, 26):
        station.put("U1", mw - cycle)
        report = await loop.cycle()
    assert faults(report) == {"not_following U1"}
    assert abs(station["U1.Setpoint"] - station["U1.Output"]) < 15


async def test_a_unit_that_cannot_rise_is_tried_downward_when_the_plant_must_fall(
    new_loop, station
):
    station.following.remove("U1")
    await new_loop.until(faults, 140)
    assert station["U1.Setpoint"] > 275
    station["Demand"] = 900.0
    await new_loop.run(10)
    assert station["U1.Setpoint"] < 275


async def test_a_spell_in_manual_clears_a_failure_to_follow(new_loop, station):
    station.following.remove("U1")
    await new_loop.until(faults, 140)
    for mode in (MANUAL, AUTO):
        station["U1.Mode"] = mode
        assert not faults(await new_loop.cycle())


@pytest.mark.long
@pytest.mark.parametrize("lag_s", [45, 300])
async def test_slow_units_with_noisy_meters_are_not_accused(new_loop, station, lag_s):
    rng = random.Random(1)
    station.lag_s, station.noise = lag_s, lambda: rng.gauss(0, 0.2)
    for demand_mw in (1160.0, 1060.0):
        station["Demand"] = demand_mw
        assert not faults(*await new_loop.run(300))


async def test_units_owe_nothing_while_the_heartbeat_is_stopped(new_loop, station):
    station.stamps_scans = True
    await new_loop.run(20)
    station.faults["Demand"] = "BadNoCommunication"
    assert all([has_stopped(await new_loop.cycle()) for _ in range(30)])
    station.faults.clear()
    assert not faults(*await new_loop.run(70))


@pytest.mark.parametrize("bias_mw", [0.3, -3])
@pytest.mark.parametrize("held_by", ["mode", "unknown mode", "bad limit"])
async def test_a_meters_error_does_not_walk_a_held_unit(new_loop, station, held_by, bias_mw):
    station.bias_mw["U2"] = bias_mw
    station["U2.Mode"] = {"mode": MANUAL, "unknown mode": 9}.get(held_by, AUTO)
    if held_by == "bad limit":
        station.faults["U2.Max"] = "BadDeviceFailure"
    station.advance(0)
    reports = await new_loop.run(120)
    assert (station["U2.Setpoint"], station.true_mw["U2"]) == (275, 275)
    assert faults(*reports) == (set() if held_by == "mode" else {"unit_doubted U2"})


async def test_the_setpoint_tracks_a_unit_that_the_operator_moves(loop, station):
    station.put("U2", 330, MANUAL)
    await loop.run(5)
    assert station["U2.Setpoint"] == 330


async def test_an_offline_unit_that_is_producing_is_counted_and_is_not_zeroed(loop, station):
    station.put("U1", 340, OFFLINE)
    (report,) = await loop.run(5)
    assert (faults(report), report.status) == ({"mode_conflict U1"}, 3)
    assert (station["U1.Setpoint"], report.solution.setpoints[0].mw) == (340, 340)
    station.put("U1", 0.2)
    assert (faults(*await loop.run(5)), station["U1.Setpoint"]) == (set(), 0)


@pytest.mark.parametrize(("mode", "expected_mw"), [(AUTO, 170), (MANUAL, 150)])
async def test_a_unit_that_was_stored_as_stopped_may_start_up(loop, station, mode, expected_mw):
    await loop.client.dispatch(loop.plant_id, 900, units=[{"id": "U3", "running": False}])
    station.put("U3", 150, mode)
    loop.restart()
    report = await loop.until(lambda report: report.outcome == "written", 15)
    assert report.solution.setpoints[2].mw == pytest.approx(expected_mw)
    assert station["U3.Setpoint"] >= 150


async def test_a_unit_that_draws_power_is_read_and_ramped_from_where_it_is(
    new_loop, station, client
):
    plant = client.get_plant(new_loop.plant_id).plant
    plant.units[3].min_mw = plant.units[3].fuels[0].from_mw = -100
    del plant.units[3].emissions[:]
    client.put_plant(plant)
    station.put("U4", -80)
    station.following.add("U4")
    station.set(**{"U4.Setpoint": -80.0, "Demand": 3 * 275 - 80.0})
    report = (await new_loop.run(8))[-1]
    assert report.outcome == "written"
    assert -85 < report.solution.setpoints[3].start_mw < -75
    assert station["U4.Setpoint"] == pytest.approx(station.true_mw["U4"], abs=21)
