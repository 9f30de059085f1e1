"""Steady control, and what the bridge does with a service that is too old for it."""

import random

import numpy as np
import pytest

from basepoint.plant_files import load_plant
from basepoint.v1.plant_pb2 import Fuel
from tests.client.bridge.station import CYCLE_RAMP_MW, UNITS, faults

pytestmark = pytest.mark.anyio


async def stored_request(loop):
    return (await anext(loop.client.list_dispatches(loop.plant_id, newest_first=True))).request


def ignore_steady(loop, monkeypatch):
    dispatch = loop.client.dispatch

    async def as_release_1_0(request, timeout_s):
        request.ClearField("steady")
        return await dispatch(request, timeout_s=timeout_s)

    monkeypatch.setattr(loop.client, "dispatch", as_release_1_0)


async def test_steady_is_asked_for_unless_it_is_turned_off(new_loop, station):
    for settings, expected in [
        ({}, {"cycle": {"seconds": 5}}),
        (
            {"payback": "1h", "interval": "2s"},
            {"cycle": {"seconds": 2}, "payback": {"seconds": 3600}},
        ),
        ({"steady": False}, None),
    ]:
        new_loop.restart(**settings)
        station.advance(10)
        await new_loop.run(5)
        request = await stored_request(new_loop)
        assert request.HasField("steady") == bool(expected)
        assert request.steady == type(request.steady)(**expected or {})


async def test_an_old_service_is_used_and_reported(loop, monkeypatch):
    ignore_steady(loop, monkeypatch)
    (report,) = await loop.run(5)
    assert (report.status, faults(report), ("not_steady", "") in report.alarms) == (1, set(), True)


async def test_a_missing_next_mw_is_not_written_as_zero(new_loop, station, monkeypatch):
    ignore_steady(new_loop, monkeypatch)
    new_loop.restart(setpoint="next_mw")
    assert "gives no next_mw" in (await new_loop.cycle()).cause
    assert station.setpoints() == [275] * 4


async def test_next_mw_meets_demand_in_every_cycle_while_units_swap_load(new_loop, station):
    new_loop.restart(setpoint="next_mw")
    for _ in range(80):
        station["Demand"] += 0.4
        before = station.setpoints()
        (report,) = await new_loop.run(5)
        assert not report.alarms
        assert station.setpoints() == [one.next_mw for one in report.solution.setpoints]
        assert station.setpoints() == pytest.approx(before, abs=CYCLE_RAMP_MW + 1e-6)
        assert station.total_mw() == pytest.approx(station["Demand"], abs=1e-3)
    assert station.true_mw["U1"] > 295


@pytest.mark.parametrize(("bias_mw", "lag_s"), [(0.5, 0), (-0.5, 0), (0, 30)])
async def test_next_mw_ramps_a_unit_whose_error_exceeds_a_step(new_loop, station, bias_mw, lag_s):
    new_loop.restart(setpoint="next_mw")
    station.bias_mw, station.lag_s = dict.fromkeys(UNITS, bias_mw), lag_s
    station["Demand"] += 4 * bias_mw
    station.advance(0)
    assert not faults(*await new_loop.run(150))
    assert station.true_mw["U1"] > 282 and station.true_mw["U3"] < 268


async def test_next_mw_does_not_hide_a_stuck_unit_or_wind_up_its_setpoint(new_loop, station):
    new_loop.restart(setpoint="next_mw")
    station.following.remove("U1")
    assert faults(await new_loop.until(faults, 130)) == {"not_following U1"}
    assert faults(*await new_loop.run(120)) == {"not_following U1"}
    assert station["U1.Setpoint"] < 280
    assert station.total_mw() == pytest.approx(1100, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("setpoint", ["mw", "next_mw"])
async def test_valve_point_setpoints_travel_little_further_than_demand(new_loop, station, setpoint):
    plant, rng = load_plant("coal4"), random.Random(3)
    plant.id = new_loop.plant_id
    for at, unit in enumerate(plant.units):
        valves = {"amplitude": 60 + at, "frequency": 0.1, "origin_mw": 220}
        curve = {"linear": 8, "quadratic": 0.001, "valve_point": valves}
        unit.fuels[0].CopyFrom(Fuel(name="coal", cost_per_hour=curve))
    await new_loop.client.put_plant(plant)
    new_loop.restart(setpoint=setpoint)
    demands, setpoints = [], []
    for _ in range(360):
        station["Demand"] = 1100 + rng.gauss(0, 2.2)
        assert not faults(*await new_loop.run(5))
        demands.append(station["Demand"])
        setpoints.append(station.setpoints())
    travel_mw, demand_travel_mw = (
        np.abs(np.diff(x[180:], axis=0)).sum() for x in (setpoints, demands)
    )
    assert travel_mw <= 1.5 * demand_travel_mw
