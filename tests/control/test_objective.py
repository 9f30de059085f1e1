"""What is minimised, at which prices, and by which solver."""

import pytest
from pytest import approx

from basepoint.v1.solution_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL, STATUS_RELAXED
from basepoint_service.solvers.registry import EXACT, NAMES
from tests.control.plants import broken, emits, example, measured, outputs, plant, request, unit


def fuel(name, gj_per_mwh, price=None):
    return {"name": name, "heat_input_gj_per_hour": {"linear": gj_per_mwh}, "price_per_gj": price}


def fleet(coal_price=2, gas_price=4):
    return plant(
        unit("A", fuels=[fuel("coal", 10, coal_price)], emissions=emits(1.0, pollutant="CO2")),
        unit("B", fuels=[fuel("gas", 7, gas_price)], emissions=emits(0.4, pollutant="CO2")),
    )


@pytest.mark.parametrize(
    ("objective", "mw", "value", "cost", "price"),
    [
        ({}, [100, 50], 3400, 3400, 28),
        ({"minimize": "QUANTITY_HEAT"}, [50, 100], 1200, 3800, 10),
        ({"minimize": "QUANTITY_EMISSION"}, [50, 100], 90, 3800, 1),
        ({"emission_prices": {"CO2": 10}}, [100, 50], 4600, 3400, 32),
        ({"emission_prices": {"CO2": 20}}, [50, 100], 5600, 3800, 40),
    ],
)
def test_objective(ask, objective, mw, value, cost, price):
    solution = ask(fleet(), 150, objective=objective)
    assert (solution.status, outputs(solution)) == (STATUS_OPTIMAL, approx(mw))
    figures = (solution.objective, solution.cost_per_hour, solution.marginal_price)
    assert figures == approx((value, cost, price))


def test_a_plant_with_no_prices_minimises_heat(ask):
    solution = ask(fleet(None, None), 150)
    assert (solution.objective, solution.heat_gj_per_hour) == approx((1200, 1200))
    assert not solution.HasField("cost_per_hour")
    assert not solution.setpoints[0].HasField("cost_per_hour")


def test_a_partly_priced_plant_minimises_heat_or_takes_the_missing_price(ask):
    assert ask(fleet(2, None), 150, objective={"minimize": "QUANTITY_HEAT"}).objective == 1200
    priced = [{"id": "B", "fuel_prices_per_gj": {"gas": 4}}]
    assert ask(fleet(2, None), 150, units=priced).objective == approx(3400)


def test_where_heat_is_minimised_the_fuel_with_less_heat_applies(ask):
    dual = plant(unit("A", fuels=[fuel("coal", 10, 2), fuel("gas", 7, 4)]))
    assert ask(dual, 50).setpoints[0].fuel == "coal"
    assert ask(dual, 50, objective={"minimize": "QUANTITY_HEAT"}).setpoints[0].fuel == "gas"


def test_a_fuel_price_holds_for_its_call_only(ask, stored):
    plant_id = stored(fleet())
    for price in (5, 6, 7, 8, 9, 5, 9):
        solution = ask(plant_id, 150, units=[{"id": "A", "fuel_prices_per_gj": {"coal": price}}])
        assert solution.cost_per_hour == approx(2800 + 500 * price)
    assert ask(plant_id, 150).cost_per_hour == approx(3400)


def test_penalty_factors_stand_in_for_losses(ask):
    solution = ask(fleet(), 150, units=[{"id": "A", "penalty_factor": 1.6}])
    assert outputs(solution) == approx([80, 100])
    assert (solution.loss_mw, solution.marginal_price) == approx((30, 32))
    assert [each.penalty_factor for each in solution.setpoints] == approx([1.6, 1])


@pytest.mark.parametrize("name", [name for name in NAMES if name != EXACT])
def test_a_heuristic_is_named_and_proves_nothing(ask, name):
    solution = ask(example("smooth3"), 500, solver={"name": name, "time_limit": "60s"})
    assert (solution.status, solution.solver, solution.fallback_from) == (STATUS_FEASIBLE, name, "")
    assert not solution.HasField("lower_bound")


def test_exact_relaxes_where_a_heuristic_finds_nothing(ask):
    solution = ask(fleet(), 250, solver={"name": "de"})
    assert (solution.solver, solution.fallback_from) == (EXACT, "de")
    assert broken(solution) == approx({"balance": 50})


def test_a_forecast_is_planned_for_and_only_the_first_period_is_stored(client, stored):
    plant_id = stored(plant(unit("A", 10), unit("B", 20, ramp=10)))
    fields = {"units": measured(A=100, B=0), "solver": {"time_limit": "60s"}}
    response = client.dispatch(request(plant_id, 100, forecast_mw=[120], **fields))
    solution = response.solution
    assert (solution.status, outputs(solution)) == (STATUS_OPTIMAL, approx([90, 10], abs=1e-3))
    assert (response.horizon.periods, response.horizon.objective) == (2, approx(2500 / 12))
    assert not solution.HasField("lower_bound")
    assert "all 2 periods" in solution.message
    assert [each.setpoint_mw for each in client.get_state(plant_id).state.units] == outputs(
        solution
    )

    short = client.dispatch(request(plant_id, 100, forecast_mw=[150], **fields)).solution
    assert (short.status, broken(short)) == (STATUS_RELAXED, {})
    assert "a later one does not" in short.message
