"""Valid plants that are hard on the arithmetic, over gRPC."""

import pytest
from pytest import approx

from basepoint.v1.solution_pb2 import HOLD_BREAKPOINT, STATUS_OPTIMAL, STATUS_RELAXED
from tests.control.plants import plant

ARCS = {"amplitude": 100, "frequency": 0.08}


def burning(name, max_mw, curve, **more):
    return {"id": name, "min_mw": 0, "max_mw": max_mw, "fuels": [{"cost_per_hour": curve}], **more}


def test_a_fuel_at_one_output_holds_its_unit(ask):
    lone = burning("A", 100, {"linear": 20})
    lone["fuels"].append({"from_mw": 50, "to_mw": 50, "cost_per_hour": {"linear": 5}})
    solution = ask(plant(lone, burning("B", 100, {"linear": 15})), 80)
    assert (solution.status, solution.objective) == (STATUS_OPTIMAL, approx(250 + 450))
    assert solution.setpoints[0].held_by == [HOLD_BREAKPOINT]
    assert solution.marginal_price == approx(15)


def test_an_optimum_of_zero_is_proven(ask):
    idle = [burning(f"T{k}", 600, {"linear": 40 + k, "quadratic": 0.01}) for k in range(8)]
    solution = ask(plant(burning("hydro", 500, {}), *idle), 300)
    assert (solution.status, solution.objective) == (STATUS_OPTIMAL, 0)


def test_a_step_between_two_close_points_is_proven(ask):
    def stepped(slope):
        points = [
            (0, 0),
            (300, 300 * slope),
            (300.000001, 300 * slope + 2000),
            (500, 500 * slope + 2000),
        ]
        return burning(f"U{slope}", 500, {"points": [{"mw": x, "value": y} for x, y in points]})

    solution = ask(plant(*map(stepped, (10, 11, 12))), 700)
    assert (solution.status, solution.objective) == (STATUS_OPTIMAL, approx(3000 + 3300 + 1200))


def emitting(curves):
    return plant(
        *(
            burning(f"U{k}", 200, cost, emissions=[{"pollutant": "CO2", "curve": emitted}])
            for k, (cost, emitted) in enumerate(curves)
        )
    ) | {"pollutants": [{"name": "CO2"}]}


@pytest.mark.parametrize("cap", [1e12, 1e30])
def test_a_cap_far_out_of_reach_changes_nothing(ask, cap):
    definition = emitting(
        ({"linear": 10 + k, "valve_point": ARCS}, {"linear": 1 - k / 5}) for k in range(4)
    )
    priced = {"emission_prices": {"CO2": 30}}
    capped = ask(definition, 433, objective=priced, emission_caps={"CO2": cap})
    assert capped.status == STATUS_OPTIMAL
    assert capped.objective == approx(ask(definition, 433, objective=priced).objective)


def test_rows_that_cancel_still_end(ask):
    """Fuel pays exactly what its emissions cost, so every dispatch has an objective of zero."""
    curve = {"linear": 9, "valve_point": ARCS}
    definition = emitting([(curve, curve)] * 3)
    for unit in definition["units"]:
        unit["fuels"] = [{"heat_input_gj_per_hour": curve, "price_per_gj": -2}]
    solution = ask(
        definition, 433, objective={"emission_prices": {"CO2": 2}}, solver={"time_limit": "0.2s"}
    )
    assert solution.status != STATUS_RELAXED
    assert solution.objective == approx(0, abs=1e-6)
