"""The search for a destination, whose costs are tolls while its emissions are the true ones."""

import pytest

from basepoint_service.model.curve import Curve
from basepoint_service.model.fuel import Fuel
from basepoint_service.model.plant import Emission, Plant, Pollutant, Unit
from basepoint_service.model.problem import Problem, operating_range
from basepoint_service.solvers.destination import Destinations, ways_of
from basepoint_service.solvers.interface import Options

pytestmark = pytest.mark.usefixtures("kernels")


def unit(name, linear, quadratic):
    fuel = Fuel("gas", 0, 100, Curve((0.0, linear, quadratic)), True, 1.0, 0.0, (("CO2", 1.0),))
    return Unit(name, 0, 100, (fuel,), 9, 9, ((30, 70),), (Emission("CO2", Curve()),))


def test_units_that_differ_only_in_their_heat_curves_are_not_taken_for_identical():
    """The cap is met only near 20 and 100 MW, where they emit 1,032."""
    units = unit("A", 12.0, -0.02), unit("B", 6.0, 0.02)
    plant = Plant("", units, pollutants=(Pollutant("CO2"),))
    ranges = tuple(operating_range(each, 5.0, 0.0) for each in units)
    problem = Problem(plant, ranges, 120.0, caps={"CO2": 1037.0})
    found_mw = Destinations(problem, ways_of(problem, {}), Options()).nearest()
    assert problem.excesses(found_mw) == [0, 0]
