"""A horizon as a piecewise-linear MILP on HiGHS, with a binary for each chord of a cost curve.

It takes units with one quadratic and valve-point curve each, and no zones or losses. A chord is
under the valve term, and over the quadratic by an amount that is taken off the bound.
"""

from collections.abc import Sequence
from itertools import pairwise

import highspy
import numpy as np

from basepoint_service.model.plant import Unit
from basepoint_service.model.problem import Problem

CHORDS_PER_ARC = 3


def solve(
    horizon: Sequence[Problem], time_limit_s: float, seed: int = 0
) -> tuple[list[list[float]] | None, float]:
    """The outputs by period, if it found any, and a bound on the sum of the periods' costs."""
    highs, units = highspy.Highs(), horizon[0].plant.units
    highs.silent()
    knots = [_knots(unit) for unit in units]
    outputs, constant = [], 0.0
    for problem in horizon:
        outputs.append([highs.addVariable(unit.min_mw, unit.max_mw) for unit in units])
        highs.addConstr(highs.qsum(outputs[-1]) == problem.demand_mw)
        for unit, mw, own in zip(units, outputs[-1], knots, strict=True):
            curve, chosen, parts = unit.fuels[0].curve, [], []
            for low, high in pairwise(own):
                rise = curve.value(high) - curve.value(low)
                chosen.append(highs.addBinary(obj=curve.value(low)))
                share = highs.addVariable(0, 1, obj=rise)
                highs.addConstr(share <= chosen[-1])
                parts.append(low * chosen[-1] + (high - low) * share)
            highs.addConstr(highs.qsum(chosen) == 1)
            highs.addConstr(highs.qsum(parts) == mw)
            constant -= max(curve.coefficients[2], 0.0) * np.diff(own).max() ** 2 / 4
    for before, after in pairwise(outputs):
        for unit, start, end in zip(units, before, after, strict=True):
            highs.addConstr(end - start <= unit.ramp_up_mw_per_min * horizon[0].interval_min)
            highs.addConstr(start - end <= unit.ramp_down_mw_per_min * horizon[0].interval_min)
    settings = {"threads": 1, "random_seed": seed, "mip_rel_gap": 1e-6}
    for name, value in (settings | {"mip_feasibility_tolerance": 1e-7}).items():
        highs.setOptionValue(name, value)
    highs.setOptionValue("time_limit", float(time_limit_s))
    highs.run()
    found = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    schedule = [list(map(float, highs.vals(row))) for row in outputs] if found else None
    return schedule, highs.getInfo().mip_dual_bound + constant


def _knots(unit: Unit) -> list[float]:
    kinks = unit.fuels[0].curve.kinks(unit.min_mw, unit.max_mw)
    ends = [unit.min_mw, *(mw for mw in kinks if unit.min_mw < mw < unit.max_mw), unit.max_mw]
    inner = [np.linspace(*arc, CHORDS_PER_ARC, endpoint=False).tolist() for arc in pairwise(ends)]
    return [*(mw for arc in inner for mw in arc), unit.max_mw]
