"""A demand that jumps or collapses, under a good status."""

import pytest

from basepoint.bridge.config import read_config
from basepoint.bridge.demand import DemandGuard
from tests.client.bridge.station import UNITS, faults, has_stopped
from tests.support.cases import ROOT

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("mw", [0.0, 0.4, 100.0])
async def test_a_collapse_is_never_obeyed_even_after_a_restart(loop, station, mw):
    station["Demand"], before = mw, station.setpoints()
    for _ in range(2):
        assert {(await loop.cycle()).outcome for _ in range(20)} == {"bad_demand"}
        loop.restart()
    assert station.setpoints() == before
    station["Demand"] = 1100.0
    await loop.run(5)


@pytest.mark.parametrize("mw", [500.0, 1420.0])
async def test_a_jump_is_obeyed_only_once_it_has_lasted(loop, station, mw):
    before = station.setpoints()
    for _ in range(2):
        station["Demand"] = 1100.0
        assert not faults(*await loop.run(5))
        station["Demand"] = mw
        for report in await loop.run(30):
            assert (report.demand_mw, report.status, faults(report)) == (1100, 3, {"demand_jump"})
    assert station.setpoints() == pytest.approx(before)
    assert (await loop.run(5))[0].demand_mw == mw


async def test_a_demand_that_never_settles_stops_the_heartbeat(loop, station):
    def leap(report):
        station["Demand"] = 2000.0 if station["Demand"] < 1000 else 500.0
        return has_stopped(report)

    assert "not yet settled" in (await loop.until(leap, 85)).cause


async def test_a_configuration_may_allow_any_step(new_loop, station):
    new_loop.restart(max_demand_step_mw=1500)
    for mw in (1100.0, 0.0, 1400.0):
        station["Demand"] = mw
        assert (await new_loop.run(5))[0].demand_mw == mw


async def test_a_plant_that_is_stopped_may_be_asked_for_nothing(new_loop, station):
    for unit in UNITS:
        station.put(unit, 0, 3)
    station["Demand"] = 0.0
    await new_loop.run(5)


def test_a_plant_that_draws_power_may_draw_more():
    guard = DemandGuard(read_config(ROOT / "tests" / "released" / "bridge.yaml"))
    assert guard.accepted_mw(-60, output_mw=-50, capacity_mw=100, now=0) == -60
