"""What /metrics says."""

import re
from contextlib import suppress

import pytest

import basepoint
from tests.server.helpers import at, coal4, new_plant, outputs
from tests.support.cases import ROOT


def of_plant(server, plant_id, counters=False):
    """Values by the metric's short name and its other labels, in the order of their names."""
    return {
        (
            s.name.removeprefix("basepoint_"),
            *(v for k, v in s.labels.items() if k != "plant"),
        ): s.value
        for s in server.samples()
        if s.labels.get("plant") == plant_id and s.name.endswith("_total") == counters
    }


def test_every_replica_shows_the_latest_dispatch(pair, clients):
    plant = coal4()
    plant.pollutants[0].cap = 9
    clients[0].put_plant(plant)
    clients[1].dispatch(plant.id, 1190, time=at(0))
    reply = clients[0].dispatch(plant.id, 1200, time=at(1), emission_caps={"NOx": 8})
    gauges, solution = of_plant(pair[1], plant.id), reply.solution
    assert gauges == of_plant(pair[0], plant.id)
    expected = {
        ("plant_revision",): 2,
        ("plant_demand_mw",): 1200,
        ("plant_output_mw",): sum(outputs(reply)),
        ("plant_cost_per_hour",): solution.cost_per_hour,
        ("plant_relative_gap",): solution.relative_gap,
        ("plant_status", "optimal"): 1,
        ("plant_status", "relaxed"): 0,
        ("plant_emissions", "NOx"): solution.emissions["NOx"],
        ("plant_emission_cap", "NOx"): 8,
        ("unit_setpoint_mw", "U3"): outputs(reply)[2],
        ("unit_emission_limit", "NOx", "U3"): 1.3,
    }
    assert {key: gauges[key] for key in expected} == expected

    clients[0].delete_plant(plant.id)
    for server in pair:
        assert of_plant(server, plant.id) == of_plant(server, plant.id, counters=True) == {}
    clients[0].put_plant(plant)
    assert set(of_plant(pair[1], plant.id)) == {("plant_units",), ("plant_revision",)}


def test_violations_start_at_zero_and_count_stored_dispatches_once(server, client):
    plant = new_plant(client)
    assert list(of_plant(server, plant, counters=True).values()) == [0] * 16
    client.dispatch(plant, 2000, dry_run=True)
    for _ in range(2):
        reply = client.dispatch(plant, 2000, request_id="short")
    counted = {key: n for key, n in of_plant(server, plant, counters=True).items() if n}
    assert counted == {
        ("constraint_violations_total", "balance"): 1,
        ("dispatches_total", "relaxed"): 1,
    }
    size = of_plant(server, plant)["constraint_violation_size", "balance"]
    assert size == pytest.approx(-reply.solution.imbalance_mw)


def test_callers_cannot_make_label_values(server, client):
    study = coal4("intruder")
    study.units[0].id = "intruder"
    client.dispatch(study, 5000)
    for plant, fields in [("intruder", {}), ("coal4", {"solver": {"name": "intruder"}})]:
        with pytest.raises(basepoint.BasepointError):
            client.dispatch(plant, 1000, **fields)
    assert "intruder" not in server.get("/metrics")[1]


def test_awkward_names_stay_text(server, client):
    plant = coal4('a"} 1 \\n{x="ü')
    plant.units[0].id = '"\\'
    client.put_plant(plant)
    reply = client.dispatch(plant.id, 1000)
    assert of_plant(server, plant.id)["unit_setpoint_mw", '"\\'] == outputs(reply)[0]
    assert server.wait_for(lambda: [e for e in server.log("call") if e.get("plant") == plant.id])


def test_latency_is_by_method_code_and_solver_and_resolves_a_tenth_of_a_millisecond(server, client):
    def counts():
        calls = "basepoint_rpc_duration_seconds_count"
        return [
            server.metric(calls, method="Dispatch", code="OK"),
            server.metric(calls, method="GetState", code="NOT_FOUND") or 0,
            server.metric("basepoint_solve_duration_seconds_count", solver="exact"),
        ]

    before = counts()
    client.dispatch(coal4(), 1000)
    with suppress(basepoint.NotFoundError):
        client.get_state("unknown")
    assert counts() == [count + 1 for count in before]
    for name in ("rpc", "solve"):
        assert server.metric(f"basepoint_{name}_duration_seconds_bucket", le="0.0001") is not None


def test_a_fallback_is_counted(server, client):
    before = server.metric("basepoint_solver_fallbacks_total", solver="pso")
    cleanest = client.dispatch(coal4(), 1200, objective={"minimize": "QUANTITY_EMISSION"})
    caps = {"NOx": cleanest.solution.emissions["NOx"] + 1e-7}
    solver = {"name": "pso", "parameters": {"iterations": 1}}
    reply = client.dispatch(coal4(), 1200, emission_caps=caps, solver=solver)
    assert reply.solution.fallback_from == "pso"
    assert server.metric("basepoint_solver_fallbacks_total", solver="pso") == before + 1


def test_the_manual_lists_exactly_the_metrics_that_there_are(server):
    served = set(re.findall(r"^# TYPE (basepoint_\w+)", server.get("/metrics")[1], re.MULTILINE))
    manual = (ROOT / "docs" / "operations.md").read_text()
    assert set(re.findall(r"`(basepoint_\w+)`", manual)) == served


def test_no_series_is_given_twice(server, client, put_plant):
    client.dispatch(put_plant("grid6"), 800)
    series = [(each.name, *sorted(each.labels.items())) for each in server.samples()]
    assert len(set(series)) == len(series)


def test_probes(server):
    assert [server.get(path)[0] for path in ("/readyz", "/livez", "/other")] == [200, 200, 404]


def test_travel_and_the_distance_from_setpoints(server, client, put_plant):
    plant_id = put_plant("coal4")
    first = client.dispatch(plant_id, 1200).solution.setpoints
    lagging = [{"id": each.unit_id, "measured_mw": each.mw - 2} for each in first[:2]]
    second = client.dispatch(plant_id, 1204, units=lagging, steady={}).solution
    moved_mw = [new.mw - old.mw for new, old in zip(second.setpoints, first, strict=True)]
    expected = {
        "setpoint_travel_mw_total": sum(map(abs, moved_mw)),
        "demand_travel_mw_total": 4,
        "held_dispatches_total": 1,
        "plant_setpoint_distance_mw": abs(moved_mw[0] + 2) + abs(moved_mw[1] + 2),
        "plant_steady_premium_per_hour": second.steady_premium,
    }
    found = {name: server.metric(f"basepoint_{name}", plant=plant_id) for name in expected}
    assert found == pytest.approx(expected)
    distance_mw = server.metric("basepoint_unit_setpoint_distance_mw", plant=plant_id, unit="U1")
    assert distance_mw == pytest.approx(moved_mw[0] + 2)
