"""ParetoFront keeps the rules that Dispatch keeps, and stores nothing. Over gRPC."""

from datetime import UTC, datetime, timedelta

import pytest

from basepoint import InvalidArgumentError, NotFoundError
from basepoint.plant_files import load_plant
from basepoint.v1.solution_pb2 import START_SOURCE_CARRIED, STATUS_FEASIBLE, STATUS_RELAXED
from tests.control.front.support import assert_sound, figures, outputs, plant, unit, zone

NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)
COAL4 = load_plant("coal4")


def test_it_ramps_from_the_stored_state_and_leaves_that_alone(client, put_plant):
    plant_id, later = put_plant("coal4"), NOON + timedelta(minutes=5)
    starts = outputs(client.dispatch(plant_id, 1200, time=NOON).solution)
    before = client.get_state(plant_id)
    front = client.pareto_front(plant_id, 1210, time=later, max_points=9)
    assert_sound(front, 1210)
    assert client.get_state(plant_id) == before
    for point in front.points:
        assert outputs(point) == pytest.approx(starts, abs=20 + 1e-6)
        assert {each.start_source for each in point.setpoints} == {START_SOURCE_CARRIED}
    assert outputs(front.points[-1])[3] == pytest.approx(starts[3] - 20)

    chosen = front.points[front.best_compromise]
    acted = client.dispatch(plant_id, 1210, time=later, emission_caps=dict(chosen.emissions))
    assert acted.revision == 2
    assert outputs(acted.solution) == pytest.approx(outputs(chosen), abs=1e-3)


def test_conditions_reserve_losses_emission_limits_and_other_caps_all_hold(client):
    study = load_plant("coal4")
    study.pollutants.add(name="SO2")
    study.units[2].emissions.add(pollutant="SO2", curve={"linear": 1})
    study.units[0].emissions[0].limit = 0.0036 * 340 - 0.1717
    study.units[1].prohibited_zones.add(**zone(280, 300))
    study.units.add(**unit("spare", 0, 500, 1, 0))
    study.losses.b0.extend([0.01, 0.02, 0.03, 0.01, 0])
    fields = {
        "units": [{"id": "spare", "mode": "UNIT_MODE_OFFLINE"}, {"id": "U4", "min_mw": 230}],
        "emission_caps": {"SO2": 235},
        "spinning_reserve_mw": 105,
    }
    front = client.pareto_front(study, 1130, pollutant="NOx", **fields)
    assert_sound(front, 1130)
    assert len(front.points) == 25
    for point in front.points:
        u1, u2, u3, u4, spare = outputs(point)
        assert (u1 <= 340 + 1e-6, u3 <= 235 + 1e-6, u4 >= 230, spare) == (True, True, True, 0)
        assert not 280 + 1e-6 < u2 < 300 - 1e-6
        assert min(40, 340 - u1) + sum(min(40, 360 - mw) for mw in (u2, u3, u4)) >= 105 - 1e-6
        assert point.loss_mw > 15
    cheapest = client.dispatch(study, 1130, **fields).solution
    assert front.points[0].objective == pytest.approx(cheapest.objective, rel=1e-6)
    least = {"minimize": "QUANTITY_EMISSION", "pollutant": "NOx"}
    cleanest = client.dispatch(study, 1130, objective=least, **fields).solution
    assert figures(front)[-1][1] == pytest.approx(cleanest.objective, rel=1e-6)


def test_a_cap_on_its_own_pollutant_cuts_off_the_cheap_end(client):
    front = client.pareto_front(COAL4, 1200, emission_caps={"NOx": 3.75472})
    assert_sound(front, 1200)
    assert figures(front)[0] == pytest.approx((12046.95966, 3.75472))
    assert figures(front)[-1][1] == pytest.approx(3.7159)


def test_a_plant_without_prices_trades_heat(client):
    study = load_plant("coal4")
    for each in study.units:
        each.fuels[0].ClearField("price_per_gj")
    front = client.pareto_front(study, 1200, max_points=4)
    assert_sound(front, 1200)
    assert front.points[0].objective == front.points[0].heat_gj_per_hour
    assert front.points[0].objective == pytest.approx(12000.20137 * 26 / 30)


@pytest.mark.parametrize(
    ("demand_mw", "fields", "broken"),
    [
        (1500, {}, "balance"),
        (1200, {"emission_caps": {"NOx": 3.5}}, "balance"),
        (1200, {"spinning_reserve_mw": 500}, "reserve"),
    ],
)
def test_what_cannot_be_met_gives_the_one_relaxed_dispatch(client, demand_mw, fields, broken):
    (point,) = client.pareto_front(COAL4, demand_mw, **fields).points
    assert point.status == STATUS_RELAXED
    assert [violation.constraint for violation in point.violations] == [broken]
    relaxed = client.dispatch(COAL4, demand_mw, **fields).solution
    assert outputs(point) == pytest.approx(outputs(relaxed), abs=0.01)


def test_a_stranded_unit_is_reported_at_every_point(client):
    front = client.pareto_front(COAL4, 1100, units=[{"id": "U3", "measured_mw": 100}], max_points=5)
    assert len(front.points) == 5
    for point in front.points:
        assert (point.status, outputs(point)[2]) == (STATUS_RELAXED, 120)
        assert [(v.constraint, v.unit_id) for v in point.violations] == [("capacity", "U3")]


def test_with_no_time_it_returns_the_ends_and_says_that_it_is_cut_short(client):
    front = client.pareto_front(COAL4, 1200, solver={"time_limit": {}})
    assert not front.complete
    assert [emission for _, emission in figures(front)] == pytest.approx([3.79354, 3.7159], 1e-5)


def test_the_swarm_gives_a_checked_front_without_bounds(client):
    swarm = {"name": "pso", "seed": 1, "time_limit": {"seconds": 100}}
    front = client.pareto_front(COAL4, 1200, max_points=10, solver=swarm)
    assert_sound(front, 1200, STATUS_FEASIBLE)
    assert len(front.points) == 10
    assert {(p.solver, p.fallback_from, p.HasField("lower_bound")) for p in front.points} == {
        ("pso", "", False)
    }
    assert figures(client.pareto_front(COAL4, 1200, max_points=10, solver=swarm)) == figures(front)


def test_a_swarm_that_finds_nothing_falls_back_and_is_counted(client, server):
    before = server.metric("basepoint_solver_fallbacks_total", solver="pso") or 0
    swarm = {"name": "pso", "time_limit": {"seconds": 100}}
    (point,) = client.pareto_front(COAL4, 1500, solver=swarm).points
    assert (point.solver, point.fallback_from, point.status) == ("exact", "pso", STATUS_RELAXED)
    assert "fell back" in point.message
    assert server.metric("basepoint_solver_fallbacks_total", solver="pso") == before + 1


def two_pollutants():
    study = load_plant("coal4")
    study.pollutants.add(name="SO2")
    return study


@pytest.mark.parametrize(
    ("study", "fields", "field", "words"),
    [
        (COAL4, {"demand_mw": None}, "demand_mw", "missing"),
        (COAL4, {"demand_mw": float("nan")}, "demand_mw", "finite"),
        (COAL4, {"pollutant": "CO2"}, "pollutant", "choose from NOx"),
        (two_pollutants(), {}, "pollutant", "choose from NOx, SO2"),
        (load_plant("valve3"), {}, "pollutant", "no pollutants"),
        (COAL4, {"max_points": 501}, "max_points", "at most 500"),
        (COAL4, {"solver": {"name": "de"}}, "solver.name", "choose exact or pso"),
        (COAL4, {"units": [{"id": "U9"}]}, "units[0].id", "not in the plant"),
        (
            plant(*(unit(f"U{k}", 0, 10, 1, 1) for k in range(250))),
            {"max_points": 401},
            "max_points",
            "at most 400 for a plant of 250 units",
        ),
    ],
)
def test_refusals_name_the_field_and_the_mend(client, study, fields, field, words):
    with pytest.raises(InvalidArgumentError, match=words) as refused:
        client.pareto_front(study, **{"demand_mw": 1200, **fields})
    assert refused.value.field == field


def test_an_unknown_plant_is_not_found(client):
    with pytest.raises(NotFoundError):
        client.pareto_front("nowhere", 1200)
