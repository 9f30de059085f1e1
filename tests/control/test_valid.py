"""Unusual input that is valid gets its right answer over gRPC."""

import math

import pytest

from basepoint.v1.solution_pb2 import STATUS_OPTIMAL
from tests.control.plants import FIXED, OFFLINE, broken, measured, outputs, plant, unit

DEAR = unit("B", linear=20)
NARROW = plant(unit("A", limits=(10.1, 70.7)), unit("B", linear=20, limits=(20.2, 80.8)))


def burning(*fuels, **fields):
    return unit("A", fuels=list(fuels), **fields)


def costing(**terms):
    return burning({"cost_per_hour": terms})


VALID = {
    "one unit": (plant(unit("A")), 40, [40], 400),
    "minimum equal to maximum": (plant(unit("A", 30, limits=(25, 25)), DEAR), 40, [25, 15], 1050),
    "no demand at a zero minimum": (plant(unit("A"), DEAR), 0, [0, 0], 0),
    "zero marginal cost": (plant(unit("A", 0), DEAR), 40, [40, 0], 0),
    "an empty curve": (plant(costing(), DEAR), 140, [100, 40], 800),
    "negative marginal cost": (plant(unit("A", -5), DEAR), 40, [40, 0], -200),
    "trailing zeros": (plant(costing(linear=10, higher_order=[0] * 50)), 40, [40], 400),
    "degree 8": (plant(costing(higher_order=[0, 0, 0, 0, 1e-8])), 10, [10], 1),
    "overlapping zones": (plant(unit("A", zones=[(20, 50), (40, 70)]), DEAR), 60, [20, 40], 1000),
    "zones that share an edge": (
        plant(unit("A", zones=[(20, 50), (50, 70)]), DEAR),
        60,
        [50, 10],
        700,
    ),
    "zones outside the limits": (plant(unit("A", zones=[(-9, 0), (100, 200)])), 100, [100], 1000),
    "a zone of no width": (plant(unit("A", zones=[(40, 40)])), 40, [40], 400),
    "demand at the minimum": (NARROW, 10.1 + 20.2, [10.1, 20.2], 505),
    "demand at the maximum": (NARROW, 70.7 + 80.8, [70.7, 80.8], 2323),
    "negative valve terms": (
        plant(costing(valve_point={"amplitude": -7, "frequency": -math.pi / 80})),
        40,
        [40],
        7,
    ),
    "a valve term of no frequency": (plant(costing(valve_point={"amplitude": 7})), 40, [40], 0),
    "1,000 valve arcs": (
        plant(costing(valve_point={"amplitude": 7, "frequency": 10 * math.pi})),
        40.05,
        [40.05],
        7,
    ),
    "100 points": (
        plant(costing(points=[{"mw": 2 * k, "value": k * k} for k in range(100)])),
        41,
        [41],
        420.5,
    ),
    "fuels that overlap and overhang": (
        plant(
            burning(
                {"from_mw": -50, "cost_per_hour": {"linear": 12}},
                {"from_mw": 30, "to_mw": 500, "cost_per_hour": {"linear": 10}},
                {"from_mw": 600, "to_mw": 700, "cost_per_hour": {"linear": 1}},
            )
        ),
        40,
        [40],
        400,
    ),
    "a B matrix of zeros": (plant(unit("A"), losses={"b_per_mw": [{"values": [0]}]}), 4, [4], 40),
    "constant losses alone": (plant(unit("A"), losses={"b00_mw": 2}), 40, [42], 420),
    "an unsymmetric, indefinite B": (
        plant(unit("A"), DEAR, losses={"b_per_mw": [{"values": [0, 1e-3]}, {"values": [0, 0]}]}),
        145,
        [100, 50],
        2000,
    ),
}


@pytest.mark.parametrize(("definition", "demand_mw", "mw", "cost"), VALID.values(), ids=VALID)
def test_valid_plant(ask, definition, demand_mw, mw, cost):
    solution = ask(definition, demand_mw)
    assert solution.status == STATUS_OPTIMAL
    assert outputs(solution) == pytest.approx(mw, abs=1e-4)
    assert solution.cost_per_hour == pytest.approx(cost, abs=1e-3)


def test_all_units_fixed(ask):
    fixed = [entry | {"mode": FIXED} for entry in measured(A=30, B=40)]
    met, short = (ask(NARROW, demand_mw, units=fixed) for demand_mw in (70, 75))
    assert (met.status, outputs(met)) == (STATUS_OPTIMAL, [30, 40])
    assert not met.HasField("marginal_price")
    assert (broken(short), outputs(short)) == ({"balance": 5}, [30, 40])
    assert "A, B are fixed" in short.violations[0].message


def test_all_units_offline(ask):
    offline = [{"id": name, "mode": OFFLINE, "max_mw": 0, "measured_mw": 55} for name in "AB"]
    met, short = (ask(NARROW, demand_mw, units=offline) for demand_mw in (0, 75))
    assert (met.status, outputs(met)) == (STATUS_OPTIMAL, [0, 0])
    assert (short.imbalance_mw, short.cost_per_hour) == (-75, 0)
    assert not short.HasField("heat_gj_per_hour")


@pytest.mark.parametrize("start_mw", [-2, 5, 45, 104])
def test_a_start_outside_the_limits_or_inside_a_zone_is_left_at_once(ask, start_mw):
    definition = plant(unit("A", limits=(10, 100), ramp=15, zones=[(40, 50)]), DEAR)
    solution = ask(definition, 100, units=measured(A=start_mw))
    assert solution.status == STATUS_OPTIMAL
    assert solution.setpoints[0].mw == pytest.approx(min(start_mw + 15, 100))


def test_a_derate_cannot_widen_the_limits(ask):
    solution = ask(NARROW, 100, units=[{"id": "A", "min_mw": 0, "max_mw": 1e20}])
    assert (solution.setpoints[0].reach_min_mw, solution.setpoints[0].mw) == (10.1, 70.7)


def test_a_derate_does_not_move_the_valve_points(ask):
    rippled = plant(costing(valve_point={"amplitude": 7, "frequency": math.pi / 40}))
    assert ask(rippled, 40, units=[{"id": "A", "min_mw": 20}]).objective == pytest.approx(0)
