"""Steady values go on being used, and those of a dead source do not."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.client.bridge.station import MANUAL, UNITS, faults, has_stopped

pytestmark = pytest.mark.anyio


def add_noise(station):
    rng = random.Random(2)
    station.noise = lambda: rng.gauss(0, 0.1)


@pytest.mark.parametrize("is_renewed", [True, False])
async def test_steady_values_are_not_stale(new_loop, station, is_renewed):
    if not is_renewed:
        station.server_stamp = station.stamps.get
    station["U1.Output"] = 275.1
    await new_loop.run(60)
    station.following.clear()
    for unit in UNITS:
        station[f"{unit}.Mode"] = MANUAL
    assert not faults(*await new_loop.run(120))


async def test_a_coarse_meter_that_flickers_and_then_rests_is_not_stale(new_loop, station):
    station.server_stamp = station.stamps.get
    station.put("U1", 275, MANUAL)
    for reading in (1, 1, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1):
        station.bias_mw["U1"] = reading
        station.stamps["U1.Output"] = station.clock.stamp()
        await new_loop.run(5)
    assert "output_lost U1" not in faults(*await new_loop.run(80))


async def test_values_that_all_stopped_long_before_the_bridge_began(new_loop, station):
    station.server_stamp = station.stamps.get
    assert (await new_loop.cycle()).outcome == "source_dead"


async def test_a_steady_demand_is_used_for_as_long_as_the_outputs_live(new_loop, station):
    add_noise(station)
    new_loop.restart(max_still="1m")
    assert not faults(*await new_loop.run(120))


async def test_a_server_that_stops_vouching_for_its_values(loop, station):
    await loop.run(25)
    last = station.clock.stamp()
    station.server_stamp = lambda name: last
    report = await loop.until(has_stopped, 35)
    assert (report.outcome, "server timestamp is over 30 s" in report.cause) == ("bad_demand", True)


async def test_a_source_that_stamped_each_scan_and_stops(loop, station):
    station.stamps_scans = True
    await loop.run(30)
    station.is_scanning = False
    assert "source timestamp is over 30 s" in (await loop.until(has_stopped, 35)).cause


async def test_live_meters_that_all_freeze_behind_fresh_server_timestamps(loop, station):
    add_noise(station)
    await loop.run(60)
    station.is_scanning = False
    assert (await loop.until(has_stopped, 45)).outcome == "source_dead"
    station.is_scanning = True
    await loop.until(lambda report: report.outcome == "written", 5)


async def test_a_source_that_was_dead_from_the_start_fails_to_answer(new_loop, station):
    station.is_scanning = False
    report = await new_loop.until(has_stopped, 300)
    assert (report.outcome, "although the setpoints have" in report.cause) == ("source_dead", True)


async def test_a_plant_in_which_nothing_stirs_is_not_believed_for_ever(loop, station):
    station.is_scanning = False
    await loop.run(5)
    station.clock.seconds += 875
    await loop.run(10)
    assert "for 900 s" in (await loop.until(has_stopped, 20)).cause


@pytest.mark.parametrize(("is_renewed", "status"), [(True, 2), (False, 0)])
async def test_a_lively_demand_that_freezes_alone(new_loop, station, is_renewed, status):
    if not is_renewed:
        station.server_stamp = station.stamps.get
    add_noise(station)
    station.advance(0)
    for step in range(8):
        station["Demand"] = 1100.0 + step % 2
        await new_loop.run(5)
    report = await new_loop.until(lambda report: faults(report) or has_stopped(report), 40)
    assert report.status == status
    assert faults(report) == {"frozen"} if is_renewed else "stale" in report.cause


async def test_a_lively_output_that_freezes_alone(loop, station):
    add_noise(station)
    await loop.run(60)
    mw, stamp = station["U1.Output"], station.stamps["U1.Output"]

    def hold(report):
        station["U1.Output"], station.stamps["U1.Output"] = mw, stamp
        return faults(report)

    report = await loop.until(hold, 45)
    assert (faults(report), report.status) == ({"frozen U1"}, 2)


async def test_a_watchdog_settles_it(loop, station):
    loop.restart(watchdog="s=Watchdog", max_still="10s")
    await loop.until(lambda report: report.outcome == "written", 15)
    await loop.run(60)
    station.is_scanning = False
    assert "the watchdog" in (await loop.until(has_stopped, 35)).cause


async def test_a_watchdog_that_is_not_a_number_is_not_changing(loop, station):
    loop.restart(watchdog="s=Watchdog")
    await loop.until(lambda report: report.outcome == "written", 15)
    station["Watchdog"] = float("nan")
    assert "the watchdog" in (await loop.until(has_stopped, 35)).cause


@pytest.mark.parametrize("settings", [{}, {"watchdog": "s=Watchdog"}])
async def test_a_change_during_an_outage_is_not_taken_for_a_recent_one(loop, station, settings):
    add_noise(station)
    station.advance(0)
    loop.restart(**settings)
    await loop.until(lambda report: report.outcome == "written", 15)
    station.is_scanning = False
    station.advance(1000)
    assert (await loop.cycle()).outcome == "source_dead"


async def test_a_standby_servers_dead_watchdog_is_not_taken_for_a_change(loop, station):
    loop.restart(watchdog="s=Watchdog")
    await loop.until(lambda report: report.outcome == "written", 15)
    await station.close()
    station["Watchdog"] = 9999
    station.stamps["Watchdog"] -= timedelta(hours=1)
    assert (await loop.cycle()).outcome == "source_dead"
    await loop.run(5)


async def test_a_watchdog_with_no_timestamp_vouches_only_for_what_was_watched(loop, station):
    """It changed while the bridge was not looking, and may have stopped at any time since."""
    read = station.read

    async def unstamped(tags):
        return {tag: replace(one, source_time=None) for tag, one in (await read(tags)).items()}

    station.read = unstamped
    loop.restart(watchdog="s=Watchdog")
    await loop.until(lambda report: report.outcome == "written", 25)
    station.is_scanning = False
    station.advance(600)
    assert (await loop.cycle()).outcome == "source_dead"


async def test_a_watchdog_that_stopped_before_the_bridge_began(new_loop):
    new_loop.restart(watchdog="s=Watchdog")
    assert (await new_loop.cycle()).outcome == "source_dead"


async def test_a_configuration_that_names_the_source_timestamp_is_held_to_it(new_loop):
    new_loop.restart(timestamp="source")
    assert "source timestamp is over 30 s" in (await new_loop.cycle()).cause
