"""A battery beside one unit, in the simulator, over each protocol."""

import math

import pytest

from basepoint import to_plant
from basepoint.bridge.modbus.simulator import ModbusSimulator
from basepoint.bridge.opcua.simulator import OpcUaSimulator
from tests.client.bridge.rig import Rig, SkippingClock, free_address
from tests.client.bridge.station import faults

pytestmark = pytest.mark.anyio

CYCLE_S = 20
PLANT = {
    "dispatch_interval": "60s",
    "units": [
        {"id": "G", "min_mw": 0, "max_mw": 200, "fuels": [{"cost_per_hour": {"quadratic": 0.25}}]},
        {
            "id": "B",
            "min_mw": -18,
            "max_mw": 18,
            "storage": {"max_mwh": 4, "charge_efficiency": 0.9, "value_per_mwh": 50},
        },
    ],
}
"""The battery charges while G is under 90 MW, and discharges while it is over 100 MW."""
LOW_MW, HIGH_MW = 60.0, 140.0


class ScanningClock(SkippingClock):
    """The plant goes on scanning while the bridge waits."""

    def __init__(self, plant):
        super().__init__()
        self._plant = plant

    async def sleep(self, seconds):
        await self._plant.advance(0)


@pytest.fixture(params=["modbus", pytest.param("opcua", marks=pytest.mark.long)])
async def rig(request, server, put_plant, tmp_path):
    plant, address = to_plant(PLANT), free_address()
    simulator = OpcUaSimulator(plant, f"opc.tcp://{address}", None, HIGH_MW)
    if request.param == "modbus":
        simulator = ModbusSimulator(plant, "127.0.0.1", int(address.rpartition(":")[2]), HIGH_MW)
    simulator.outputs_mw = {"G": HIGH_MW - 18, "B": 18.0}
    await simulator.start()
    running = Rig(simulator, server.address, put_plant(plant), tmp_path)
    running.settings |= {"cycle": f"{CYCLE_S}s", "max_age": "50s", "max_demand_step_mw": 200}
    running.settings.get("modbus", {})["timeout"] = "60s"
    running.clock = ScanningClock(simulator)
    yield running
    await running.close()
    await simulator.stop()


async def step(rig, reads_mwh=None):
    """One cycle, in which the level may read wrongly."""
    advance = rig.plant.advance

    async def misreading(minutes):
        await advance(minutes)
        await rig.plant.set("B.Stored", reads_mwh)

    rig.plant.advance = advance if reads_mwh is None else misreading
    await rig.plant.advance(0)
    report = await rig.cycle()
    rig.plant.advance = advance
    assert (report.outcome, report.cause) == ("written", "")
    rig.clock.skipped_s += CYCLE_S
    await rig.plant.advance(CYCLE_S / 60)
    return report


async def sent_mwh(rig):
    record = await anext(rig.client.list_dispatches(rig.plant_id, newest_first=True))
    unit = record.request.units[1]
    return unit.stored_mwh if unit.HasField("stored_mwh") else None


@pytest.mark.long
async def test_it_runs_down_and_fills_again_and_is_never_asked_for_more_than_it_has(rig):
    plant = rig.plant
    for plant.demand_mw, sign, end_mwh, cycles in (HIGH_MW, 1, 0, 35), (LOW_MW, -1, 4, 60):
        outputs_mw = []
        for _ in range(cycles):
            level_mwh, report = plant.stored_mwh["B"], await step(rig)
            assert not faults(report)
            assert await sent_mwh(rig) == pytest.approx(level_mwh, abs=1e-6)
            assert rig.metric("stored_mwh", unit="B") == pytest.approx(level_mwh, abs=1e-6)
            assert sum(plant.outputs_mw.values()) == pytest.approx(plant.demand_mw, abs=1e-3)
            outputs_mw.append(sign * plant.outputs_mw["B"])
        assert max(outputs_mw) == pytest.approx(18)
        assert plant.stored_mwh["B"] == pytest.approx(end_mwh, abs=0.01)


@pytest.mark.parametrize("reads_mwh", [math.nan, -1.0, 50.0])
async def test_a_bad_level_is_estimated_and_then_the_unit_idles_until_it_is_back(rig, reads_mwh):
    await step(rig)
    level_mwh, report = rig.plant.stored_mwh["B"], await step(rig, reads_mwh)
    assert (faults(report), report.status) == ({"level_lost B"}, 2)
    assert report.setpoints_mw["B"] == pytest.approx(18)
    assert 0 < await sent_mwh(rig) < level_mwh + 1e-6
    for _ in range(3):
        report = await step(rig, reads_mwh)
    assert report.setpoints_mw == pytest.approx({"G": HIGH_MW, "B": 0})
    assert not faults(report := await step(rig))
    assert report.setpoints_mw["B"] == pytest.approx(18)


async def test_storage_whose_limits_are_lost_is_idled_and_not_held(rig):
    """A battery's controller gives its limits and its level, so they tend to fail together."""
    await step(rig)
    await rig.plant.set("B.Max", math.nan)
    report = await step(rig, math.nan)
    assert faults(report) == {"unit_doubted B", "level_lost B"}
    assert report.setpoints_mw == pytest.approx({"G": HIGH_MW, "B": 0})
    await rig.plant.set("B.Max", 18.0)
    assert (await step(rig)).setpoints_mw["B"] == pytest.approx(18)


async def test_a_level_that_was_never_good_is_not_invented(rig):
    report = await step(rig, math.nan)
    assert (await sent_mwh(rig), report.setpoints_mw["B"]) == (None, 0)


@pytest.mark.parametrize(("level_mwh", "is_eased"), [(0.05, False), (2.0, True)])
async def test_taking_over_is_eased_only_as_far_as_the_energy_lasts(rig, level_mwh, is_eased):
    rig.plant.stored_mwh["B"], rig.plant.demand_mw = level_mwh, LOW_MW
    rig.plant.outputs_mw["G"] = LOW_MW - 18
    report = await step(rig)
    assert (report.setpoints_mw["B"] > 0) == is_eased
    assert sum(rig.plant.outputs_mw.values()) == pytest.approx(LOW_MW, abs=1e-3)


async def test_a_level_that_sticks_does_not_run_the_unit_empty(rig):
    for _ in range(30):
        report = await step(rig, 2.0)
    assert "has stayed at 2 MWh" in report.alarms["level_lost", "B"]
    assert rig.plant.outputs_mw["B"] == 0 and rig.plant.stored_mwh["B"] > 1


async def test_a_jump_is_believed_only_once_it_has_lasted(rig):
    await step(rig)
    assert "has jumped" in (await step(rig, 4.1)).alarms["level_lost", "B"]
    assert await sent_mwh(rig) < 2
    for _ in range(3):
        report = await step(rig, 4.1)
    assert (faults(report), await sent_mwh(rig)) == (set(), 4)


async def test_a_level_is_required_of_storage_and_of_nothing_else(rig):
    generator, battery = rig.settings["units"]
    level = {"stored_mwh": battery.pop("stored_mwh")}
    for units, cause in (
        ([generator, battery], "'B' has"),
        ([generator | level, battery], "'G' has no"),
    ):
        await rig.restart_bridge(units=units)
        report = await rig.cycle()
        assert (report.outcome, f"{cause} storage" in report.cause) == ("misconfigured", True)
