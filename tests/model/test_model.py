"""Curves, sets of outputs, emission limits and the checker, on examples worked by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from basepoint_service.model.checker import NotFiniteError, check
from basepoint_service.model.curve import Curve, ValvePoint
from basepoint_service.model.emission_limits import compliant_outputs
from basepoint_service.model.fuel import Fuel
from basepoint_service.model.intervals import without
from basepoint_service.model.plant import Emission, Losses, Plant, Pollutant, Unit
from basepoint_service.model.problem import Mode, Problem, operating_range
from tests.support.random_plants import random_curve

UNIT = Unit(
    "A",
    50,
    200,
    (Fuel("gas", 50, 120, Curve((0, 10))), Fuel("oil", 100, 200, Curve((220, 8)))),
    ramp_up_mw_per_min=4,
    ramp_down_mw_per_min=2,
    zones=((140, 150), (145, 160)),
    emissions=(Emission("NOx", Curve((0, 1)), limit=180),),
)


def checked(mw, start_mw=None, mode=Mode.DISPATCHABLE, **changes):
    plant = Plant("", (UNIT,), pollutants=(Pollutant("NOx"),))
    problem = Problem(plant, (operating_range(UNIT, 5.0, start_mw, mode),), demand_mw=mw)
    return check(replace(problem, **changes), [mw])


def test_a_heat_rate_multiplies_every_term_by_output():
    curve = Curve((9000,), ValvePoint(100, math.pi / 200, 0), None, (0, 200), (0, 400), True)
    assert curve.value(100) == pytest.approx((9000 + 100 + 200) * 100 / 1000)


@pytest.mark.parametrize(("mw", "fuel"), [(40, "gas"), (105, "gas"), (115, "oil"), (210, "oil")])
def test_the_cheaper_or_else_the_nearest_fuel_applies(mw, fuel):
    assert UNIT.fuel_at(mw).name == fuel


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"mw": 140}, {}),
        ({"mw": 148}, {"zone": 8}),
        ({"mw": 45}, {"capacity": 5}),
        ({"mw": 190}, {"emission_limit": 10}),
        ({"mw": 125, "start_mw": 100}, {"ramp": 5}),
        ({"mw": 87, "start_mw": 100}, {"ramp": 3}),
        ({"mw": 101, "start_mw": 100, "mode": Mode.FIXED}, {"ramp": 1}),
        ({"mw": 60, "mode": Mode.OFFLINE}, {"ramp": 60}),
        ({"mw": 100, "caps": {"NOx": 93}}, {"emission_cap": 7}),
        ({"mw": 100, "reserve_mw": 50}, {"reserve": 10}),
        ({"mw": 170, "reserve_mw": 50}, {"reserve": 40}),
        ({"mw": 100, "demand_mw": 100.00001}, {"balance": 1e-5}),
        ({"mw": 100, "losses": Losses(np.array([[1e-4]]), np.array([0.02]), 3)}, {"balance": 6}),
    ],
)
def test_the_checker_names_and_sizes_each_violation(arguments, expected):
    found = {v.constraint: v.amount for v in checked(**arguments).violations}
    assert found == pytest.approx(expected)


def test_the_checker_refuses_nan():
    with pytest.raises(NotFiniteError):
        checked(math.nan)


def test_an_edge_that_a_ramp_misses_by_rounding_is_in_reach():
    operating = operating_range(UNIT, 5.0, math.nextafter(140.0, 0), ramp_up_mw_per_min=4 - 1e-14)
    assert operating.dispatch_range[-1] == (160, 160)


PAIRS = st.tuples(st.integers(0, 20), st.integers(0, 20))


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.lists(PAIRS, max_size=5))
def test_zones_remove_their_insides_and_nothing_else(zones):
    whole = ((2, 8), (10, 10), (12, 18))
    kept = without(whole, zones)
    for mw in np.arange(0, 20, 0.5):
        is_allowed = any(a <= mw <= b for a, b in whole) and not any(a < mw < b for a, b in zones)
        assert sum(a <= mw <= b for a, b in kept) == is_allowed


@pytest.mark.parametrize("seed", range(40))
def test_compliant_outputs_and_slopes_agree_with_samples(seed):
    rng = np.random.default_rng(seed)
    curve = random_curve(rng, 50, 300, 40, 0.05)
    limit = curve.value(rng.uniform(50, 300))
    kept = compliant_outputs(curve, limit, 50, 300)
    for mw in rng.uniform(50, 300, 300):
        assert any(low <= mw <= high for low, high in kept) == (curve.value(mw) <= limit)
    rise = (curve.value(mw + 1e-5) - curve.value(mw)) / 1e-5
    assert curve.derivatives(mw)[0] == pytest.approx(rise, abs=1e-6)
