"""The metrics of flows, and a grid as large as the public cases, through a real server."""

import itertools
import math
import random
import time
from collections import Counter

import pytest

from basepoint.plant_files import load_plant
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.registry_pb2 import PlantState
from basepoint.v1.solution_pb2 import STATUS_OPTIMAL, STATUS_RELAXED, Solution
from basepoint.v1.solver_pb2 import SolverOptions
from basepoint_service.control.call import Call
from basepoint_service.control.decoding.options import decode_options
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.server.access import ANONYMOUS
from basepoint_service.server.envelopes import read_dispatch
from basepoint_service.server.flow_metrics import MOST_LIMITS, flow_samples
from basepoint_service.server.rpc import Rpc
from basepoint_service.server.solving_calls import _job
from tests.server.helpers import at
from tests.support.server import Server


def gauges(server, plant_id):
    """By short name, and then by the values of `limit` and `contingency`, or of `statistic`."""
    found = {}
    for name, labels, value, *_ in server.samples():
        if labels.get("plant") == plant_id:
            key = tuple(
                labels[each] for each in ("limit", "contingency", "statistic") if each in labels
            )
            found.setdefault(name.removeprefix("basepoint_"), {})[key] = value
    return found


def test_binding_limits_and_prices_give_way_to_overloads(server, client, put_plant):
    plant, awkward = load_plant("grid6"), 'a"} 1 \\n{x="ü'
    plant.network.contingencies[0].id = awkward
    plant_id, secured = put_plant(plant), ("North-City.1", awkward)
    client.dispatch(plant_id, 450)
    shown = gauges(server, plant_id)
    assert shown["flow_shadow_price"] == pytest.approx({("Ridge-North", ""): 10, secured: 30})
    assert shown["flow_binding_mw"] == pytest.approx({("Ridge-North", ""): 100, secured: 240})
    assert shown["plant_total_shadow_price"] == pytest.approx({(): 40})
    spread = {("min",): 10, ("p5",): 12.5, ("median",): 32.5, ("p95",): 40, ("max",): 40}
    assert shown["plant_bus_price"] == pytest.approx(spread)
    assert (shown["plant_overloads"], "flow_overload_mw" in shown) == ({(): 0}, False)

    client.reset_state(plant_id)
    client.dispatch(plant_id, 700)
    shown = gauges(server, plant_id)
    assert shown["flow_overload_mw"] == pytest.approx({secured: 60}, abs=1e-4)
    assert not {"flow_shadow_price", "plant_bus_price", "plant_total_shadow_price"} & set(shown)
    counted = server.metric(
        "basepoint_constraint_violations_total", plant=plant_id, constraint="flow"
    )
    assert counted == 1


def test_only_the_worst_have_series_and_the_totals_cover_the_rest():
    sizes = random.Random(0).sample(range(1, 3001), 3000)
    solution = Solution(
        violations=[{"constraint": "flow", "limit_id": f"L{n}", "amount": n} for n in sizes],
        binding_limits=[{"id": f"L{n}", "shadow_price": n} for n in sizes],
        bus_prices=[math.nan, -5, 20, 30],
    )
    solution.violations.add(constraint="balance", amount=1e6)
    solution.violations.add(constraint="flow", limit_id="L3000", amount=2999.5)
    found = {}
    for name, value, labels in flow_samples(solution):
        found.setdefault(name, []).append((value, *labels))
    worst = [(n, f"L{n}", "") for n in range(3000, 3000 - MOST_LIMITS, -1)]
    assert (found["flow_overload_mw"], found["flow_shadow_price"]) == (worst[:-1], worst)
    assert (found["plant_overloads"], found["plant_binding_limits"]) == ([(3001,)], [(3000,)])
    assert found["plant_total_shadow_price"] == [(sum(sizes),)]
    assert found["plant_bus_price"][::2] == [(-5, "min"), (20, "median"), (30, "max")]


def test_a_worker_is_not_taken_for_hung_within_a_networks_default_time_limit():
    plant, buses = Plant(id="chain"), [f"{n:x}" for n in range(1500)]
    plant.units.add(id="G", bus="0", min_mw=0, max_mw=9, fuels=[{"cost_per_hour": {"linear": 1}}])
    plant.network.buses.add(id="0", load_mw=1)
    for start, end in itertools.pairwise(buses):
        plant.network.buses.add(id=end)
        plant.network.branches.add(id=end, from_bus=start, to_bus=end, reactance_pu=0.1)
    _, options = decode_options(SolverOptions(), Call(decode_plant(plant), PlantState(), 0))
    job = _job(Rpc(ANONYMOUS), "dispatch", b"", read_dispatch(b""), plant.SerializeToString())
    assert job.time_limit_s >= max(options.deadline - time.monotonic(), 7)


def large_grid(buses=30_000, branches=50_000, units=4000, spurs=60):
    """A ladder, with a load at every bus. Its last few each hang on one line of 2 MW."""
    rng, meshed = random.Random(0), buses - spurs
    plant = Plant(id="large-grid")
    names = [f"Substation {n:05} 400 kV" for n in range(buses)]
    for name in names:
        plant.network.buses.add(id=name, load_mw=1)
    ends = [(n, n + step) for step in (1, 100) for n in range(meshed - step)][: branches - spurs]
    for n, (start, end) in enumerate(ends + [(9 * k, meshed + k) for k in range(spurs)]):
        plant.network.branches.add(
            id=f"Line {n:05}",
            from_bus=names[start],
            to_bus=names[end],
            reactance_pu=rng.uniform(0.01, 0.1),
            limit_mw=2 if end >= meshed else 1e5,
        )
    for n in range(units):
        cost = {"linear": rng.uniform(10, 40), "quadratic": 0.1}
        bus = names[rng.randrange(meshed)]
        plant.units.add(id=f"G{n}", bus=bus, min_mw=0, max_mw=50, fuels=[{"cost_per_hour": cost}])
        plant.units[n].ramp_up_mw_per_min, plant.units[n].ramp_down_mw_per_min = 10, 2
    return plant


@pytest.mark.long
def test_a_grid_of_30000_buses_with_thousands_of_violations_is_stored_and_read_back(tmp_path):
    plant, solver = large_grid(), {"time_limit": {"seconds": 200}}
    every_bus = [{"id": bus.id, "load_mw": 1.5} for bus in plant.network.buses]
    every_branch = [{"id": each.id, "limit_mw": each.limit_mw} for each in plant.network.branches]
    conditions = {"network": {"buses": every_bus, "branches": every_branch}, "solver": solver}
    too_high = [{"id": unit.id, "measured_mw": 61} for unit in plant.units[:2000]]
    with Server(tmp_path) as server, server.client(timeout_s=240) as client:
        client.put_plant(plant)
        assert client.get_plant(plant.id).plant == plant
        watch = client.watch_dispatches(plant.id, after_revision=0)
        replies = [
            client.dispatch(plant.id, 40_000, time=at(0), solver=solver),
            client.dispatch(plant.id, 45_000, time=at(1), request_id="loads", **conditions),
            client.dispatch(plant.id, 180_000, time=at(2), units=too_high, solver=solver),
        ]
        solutions = [reply.solution for reply in replies]
        assert [each.status for each in solutions] == [STATUS_OPTIMAL] * 2 + [STATUS_RELAXED]
        assert (len(solutions[1].bus_prices), len(solutions[1].branch_flows_mw)) == (30_000, 50_000)
        assert Counter(v.constraint for v in solutions[2].violations) == {
            "capacity": 2000,
            "flow": 60,
        }

        retried = client.dispatch(plant.id, 45_000, time=at(1), request_id="loads", **conditions)
        assert retried == replies[1]
        assert [record.response for record in client.list_dispatches(plant.id)] == replies
        assert [next(watch).response for _ in replies] == replies
        assert client.replay_dispatch(plant.id, 2).replayed.solution == solutions[1]

        shown = gauges(server, plant.id)
        assert list(shown["flow_overload_mw"].values()) == pytest.approx([4] * MOST_LIMITS)
        assert shown["plant_overloads"] == {(): 60}
        assert sum(map(len, shown.values())) < 200
        assert server.metric("basepoint_worker_restarts_total") == 0
