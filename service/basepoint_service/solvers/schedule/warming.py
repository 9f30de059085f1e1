"""Compiles the schedule's kernels, by running each strand once on a tiny horizon."""

import math

import numpy as np

from basepoint_service.model.curve import Curve, ValvePoint
from basepoint_service.model.plant import Fuel, Plant, Unit
from basepoint_service.model.problem import Problem, make_offer
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.anneal import Annealer
from basepoint_service.solvers.schedule.cells import climb
from basepoint_service.solvers.schedule.model import Incumbent, build_model
from basepoint_service.solvers.schedule.polish import polish
from basepoint_service.solvers.schedule.reach import reach_of
from basepoint_service.solvers.schedule.tree import Tree


def warm_up() -> None:
    fuels = (Fuel("", 0.0, 100.0, Curve((0.0, 10.0, 0.01), ValvePoint(50.0, 0.1, 0.0))),)
    plant = Plant("warm-up", tuple(Unit(name, 0.0, 100.0, fuels, 4.0, 4.0) for name in "ab"))
    offers = tuple(make_offer(unit, 5.0) for unit in plant.units)
    horizon, options = [Problem(plant, offers, mw) for mw in (80.0, 110.0)], Options()
    outputs = np.array([[40.0, 40.0], [55.0, 55.0]])
    best = Incumbent(build_model(horizon, reach_of(horizon)).tightened(), outputs)
    Tree(best, outputs, -math.inf, options).step()
    polish(best, outputs, 1.0, options)
    next(Annealer(best, 0.0, options).runs())
    next(climb(best, np.ones(best.model.limits.shape), options))
