"""Faults in seeded random sequences. None may give a wild setpoint, or leave the bridge stuck."""

import random

import pytest

from tests.client.bridge.station import (
    AUTO,
    MANUAL,
    OFFLINE,
    UNITS,
    faults,
    locked,
    lost,
    within,
)

pytestmark = [pytest.mark.anyio, pytest.mark.long]

REACH_MW = 20 + 2 * 3.6  # An interval's ramp, and what a held or lagging unit may add.


def repair(station):
    station.faults.clear()
    station.on_write.clear()
    station.following, station["Demand"] = set(UNITS), 1100.0
    for unit in UNITS:
        station.set(**{f"{unit}.Mode": AUTO, f"{unit}.Max": 360.0})
        station.true_mw[unit] = max(station.true_mw[unit], 220.0)


def inject_fault(station, loop, rng):
    unit, pick = rng.choice(UNITS), rng.choice
    node = pick([locked, lost, within(220, 300), lambda mw: min(mw, 290.0)])
    pick(
        [
            lambda: station.faults.update({f"{unit}.{pick(['Output', 'Mode', 'Max'])}": "Bad"}),
            lambda: station.on_write.update({f"{unit}.{pick(['Setpoint', 'Share'])}": node}),
            lambda: station.put(unit, pick([0, 150, 340]), pick([AUTO, MANUAL, OFFLINE])),
            lambda: station.following.discard(unit),
            lambda: station.set(Demand=pick([0.0, 700.0, 1000.0, 1150.0, 1440.0])),
            lambda: station.set(**{f"{unit}.Max": pick([100.0, 250.0])}),
            lambda: repair(station),
            loop.restart,
        ]
    )()


@pytest.mark.parametrize("seed", range(6))
async def test_the_bridge_comes_through(new_loop, station, seed):
    rng = random.Random(seed)
    station.stamps_scans = True
    for _ in range(300):
        if rng.random() < 0.1:
            inject_fault(station, new_loop, rng)
            station.advance(0)
        outputs_mw = dict(station.true_mw)
        report = await new_loop.cycle()
        for unit, mw in report.setpoints_mw.items():
            if f"{unit}.Output" not in station.faults:
                assert abs(mw - outputs_mw[unit]) <= REACH_MW
            assert mw > 0 or outputs_mw[unit] == 0 or f"{unit}.Output" in station.faults
    repair(station)
    station.true_mw = dict(zip(UNITS, (350.0, 250.0, 230.0, 270.0), strict=True))
    for _ in range(100):
        report = await new_loop.cycle()
    assert (report.status in (1, 2), faults(report)) == (True, set())
    assert station.total_mw() == pytest.approx(1100, abs=0.1)
