"""The checker's figures for each unit, as arrays."""

import math
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Floats
from basepoint_service.model.columns.ranges import range_columns
from basepoint_service.model.columns.units import unit_columns
from basepoint_service.model.fuel import Fuel
from basepoint_service.model.problem import Problem
from basepoint_service.model.tolerances import TOLERANCE_MW


class UnitFigures(NamedTuple):
    """What one unit burns, emits and offers. An offline unit has no fuel."""

    mw: float
    fuel: Fuel | None
    cost_per_hour: float | None
    heat_gj_per_hour: float | None
    emissions: dict[str, float]
    reserve_mw: float


class FigureColumns:
    """The figures of regular units that are within their limits.

    The other units are `doubtful`: the checker tests them one at a time, and calls `put`.
    A figure that the unit does not have is NaN.
    """

    def __init__(self, problem: Problem, mw: Floats, with_ramps: bool) -> None:
        units, ranges = unit_columns(problem.plant), range_columns(problem)
        is_clear = units.is_regular & ranges.is_dispatchable
        is_clear &= (ranges.min_mw - TOLERANCE_MW <= mw) & (mw <= ranges.max_mw + TOLERANCE_MW)
        if with_ramps:
            lowest = ranges.start_mw - ranges.ramp_down_mw_per_min * problem.interval_min
            highest = ranges.start_mw + ranges.ramp_up_mw_per_min * problem.interval_min
            is_clear &= ~((mw < lowest - TOLERANCE_MW) | (mw > highest + TOLERANCE_MW))
        self.mw, self.reserve_mw, self.emissions = mw, ranges.reserve_mw(mw), {}
        with np.errstate(all="ignore"):
            burn = units.curves.value(mw)
            self.cost_per_hour = burn * units.cost_factors + units.variable_costs * mw
            self.heat_gj_per_hour = np.where(units.gives_heat, burn, math.nan)
            for name, each in units.emissions.items():
                amounts = each.curves.value(mw) + each.per_gj * burn
                is_clear &= amounts <= each.limits
                self.emissions[name] = np.where(each.emits, amounts, math.nan)
        self.doubtful: list[int] = np.flatnonzero(~(is_clear & np.isfinite(burn))).tolist()
        self.others: dict[int, UnitFigures] = {}

    def put(self, figures: list[UnitFigures]) -> None:
        """Those of the doubtful units, in their order."""
        at, self.others = self.doubtful, dict(zip(self.doubtful, figures, strict=True))
        if at:
            self.cost_per_hour[at] = [each.cost_per_hour for each in figures]
            self.heat_gj_per_hour[at] = [each.heat_gj_per_hour for each in figures]
            self.reserve_mw[at] = [each.reserve_mw for each in figures]
            for name, amounts in self.emissions.items():
                amounts[at] = [each.emissions.get(name) for each in figures]

    def clear_sum(self, column: Floats) -> float:
        """Over the units that are not doubtful."""
        return float((np.delete(column, self.doubtful) if self.doubtful else column).sum())
