"""One bridge writes at a time, and it starts from where the units are."""

import itertools

import pytest

from basepoint.plant_files import load_plant
from tests.client.bridge.station import AUTO, CYCLE_RAMP_MW, MANUAL, OFFLINE, Loop, faults

pytestmark = pytest.mark.anyio


def largest_step_mw(one, other):
    return max(abs(a - b) for a, b in zip(one, other, strict=True))


async def test_the_first_write_is_one_cycles_ramp_from_the_outputs(new_loop, station):
    station.set(**{"U1.Setpoint": 0.0, "U2.Setpoint": 360.0})
    reports = await new_loop.run(305)
    written = [[275] * 4, *(report.setpoints_mw.values() for report in reports)]
    steps_mw = list(itertools.starmap(largest_step_mw, itertools.pairwise(written)))
    assert steps_mw[0] == pytest.approx(CYCLE_RAMP_MW)
    assert max(steps_mw) < 1.5
    assert sum(written[1]) == pytest.approx(1100)
    assert station.total_mw() == pytest.approx(1100, abs=3)
    assert ("taking_over", "") in reports[0].alarms.keys() - reports[-1].alarms.keys()
    assert station.setpoints() == [one.mw for one in reports[-1].solution.setpoints]


async def test_units_with_no_ramp_limit_are_eased_too(new_loop, station):
    plant = load_plant("coal4")
    plant.id = new_loop.plant_id
    for unit in plant.units:
        unit.ClearField("ramp_up_mw_per_min")
        unit.ClearField("ramp_down_mw_per_min")
    await new_loop.client.put_plant(plant)
    (report,) = await new_loop.run(5)
    assert report.solution.setpoints[0].mw > 320
    assert largest_step_mw(station.setpoints(), [275] * 4) == pytest.approx(15)


@pytest.mark.parametrize("change_mw", [30, -30])
async def test_the_setpoints_follow_demand_while_they_are_eased(new_loop, station, change_mw):
    await new_loop.run(10)
    station["Demand"] += change_mw
    for report in await new_loop.run(20):
        assert ("taking_over", "") in report.alarms
        assert sum(report.setpoints_mw.values()) == pytest.approx(station["Demand"])


async def test_easing_does_not_hold_the_others_back_after_a_trip(new_loop, station):
    await new_loop.run(10)
    station.put("U3", 0, OFFLINE)
    (report,) = await new_loop.run(5)
    assert station.setpoints() == pytest.approx([one.mw for one in report.solution.setpoints])


async def test_easing_gives_way_to_a_new_derate(new_loop, station):
    """U3 has no ramp limit, and is being eased down at the pace of the others."""
    plant = load_plant("coal4")
    plant.id = new_loop.plant_id
    plant.units[2].ClearField("ramp_down_mw_per_min")
    await new_loop.client.put_plant(plant)
    assert ("taking_over", "") in (await new_loop.run(10))[-1].alarms
    assert station["U3.Setpoint"] > 270
    station["U3.Max"] = 240.0
    await new_loop.run(5)
    assert station["U3.Setpoint"] <= 240
    assert sum(station.setpoints()) == pytest.approx(1100)


async def test_a_unit_that_begins_outside_its_limits_is_still_eased(new_loop, station):
    station["U3.Max"] = 240.0
    await new_loop.run(15)
    assert station["U3.Setpoint"] == pytest.approx(275 - 3 * CYCLE_RAMP_MW, abs=1)


async def test_after_an_outage_it_starts_again_from_the_outputs(loop, station):
    station.put("U1", 300)
    station.put("U3", 280)
    station.advance(30)
    await loop.run(5)
    assert largest_step_mw(station.setpoints(), station.true_mw.values()) <= CYCLE_RAMP_MW + 1e-9


async def test_a_unit_that_returns_to_auto_is_not_stepped(loop, station):
    station.put("U1", 300, MANUAL)
    await loop.run(10)
    station["U1.Mode"] = AUTO
    await loop.run(5)
    assert 300 < station["U1.Setpoint"] <= 300 + CYCLE_RAMP_MW + 1e-9


@pytest.mark.parametrize("first_beat", [7, True])
async def test_a_second_bridge_stands_by_until_the_first_stops(loop, station, tmp_path, first_beat):
    station["Heartbeat"] = first_beat
    station.advance(60)
    loop.restart()
    await loop.run(5)
    second = Loop(station, loop.client, loop.plant_id, tmp_path)
    for _ in range(8):
        station.writes.clear()
        revision = (await loop.client.get_state(loop.plant_id)).revision
        report = await second.bridge.cycle()
        assert (report.outcome, station.writes) == ("standby", [])
        assert (await loop.client.get_state(loop.plant_id)).revision == revision
        assert not faults(*await loop.run(5))
    assert second.metric("alarm", alarm="other_writer", unit="") == 1
    assert not faults(await second.until(lambda report: report.outcome == "written", 30))
    station.writes.clear()
    if first_beat is not True:
        assert ((await loop.bridge.cycle()).outcome, station.writes) == ("standby", [])


async def test_a_writer_that_appears_during_a_write_gets_no_second_beat(loop, station):
    def rival(mw):
        station["Heartbeat"] = 50
        return mw

    station.on_write["U4.Setpoint"] = rival
    assert (faults(await loop.cycle()), station["Heartbeat"]) == ({"other_writer"}, 50)


async def test_a_writer_with_a_heartbeat_of_its_own_shows_in_the_setpoints(loop, station):
    station["U2.Setpoint"] += 1
    (report,) = await loop.run(5)
    assert (faults(report), report.status) == ({"setpoint_overwritten U2"}, 2)


async def test_a_restart_listens_for_two_cycles_and_a_reconnection_for_none(loop, station):
    await station.close()
    await loop.run(5)
    loop.restart()
    assert [(await loop.cycle()).outcome for _ in range(2)] == ["standby", "written"]
