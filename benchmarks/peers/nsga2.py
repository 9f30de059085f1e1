"""pymoo's NSGA-II on the trade-off between cost and one pollutant, with balance repair.

A whole population is priced and repaired at once in NumPy, so the time is pymoo's own.
"""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize

from basepoint_service.model.curve import Curve
from basepoint_service.model.problem import Problem

_BALANCED_MW = 1e-8
_MOST_REPAIRS = 30


def front(
    problem: Problem, pollutant: str, seed: int, population: int = 100, generations: int = 200
) -> list[list[float]]:
    """The dispatches of its last front. Each unit must have one fuel and no zone."""
    if problem.caps or problem.reserve_mw or any(len(o.reach) > 1 for o in problem.offers):
        raise ValueError("this peer takes no caps, reserve or zones")
    algorithm = NSGA2(pop_size=population, repair=_Balance())
    result = minimize(_TradeOff(problem, pollutant), algorithm, ("n_gen", generations), seed=seed)
    return np.atleast_2d(result.X).tolist()


def _values(curve: Curve, mw: np.ndarray) -> np.ndarray:
    total = np.polyval(curve.coefficients[::-1], mw)
    if valve := curve.valve:
        total += np.abs(valve.amplitude * np.sin(valve.frequency * (mw - valve.origin_mw)))
    if growth := curve.exponential:
        total += growth.scale * np.exp(growth.rate * mw)
    if curve.points_mw:
        total += np.interp(mw, curve.points_mw, curve.point_values)
    return total * mw / 1000 if curve.is_heat_rate else total


class _TradeOff(PymooProblem):
    def __init__(self, problem: Problem, pollutant: str) -> None:
        lows, highs = np.array([offer.reach[0] for offer in problem.offers]).T
        super().__init__(n_var=len(lows), n_obj=2, xl=lows, xu=highs)
        self.dispatch, self.pollutant = problem, pollutant

    def _evaluate(self, outputs_mw, out, *_, **__):
        figures = np.zeros((len(outputs_mw), 2))
        for unit, mw in zip(self.dispatch.plant.units, outputs_mw.T, strict=True):
            (fuel,) = unit.fuels
            figures[:, 0] += fuel.cost_factor * _values(fuel.curve, mw)
            for emission in unit.emissions:
                if emission.pollutant == self.pollutant:
                    figures[:, 1] += _values(emission.curve, mw)
        out["F"] = figures

    def shortfall_mw(self, outputs_mw: np.ndarray) -> np.ndarray:
        need_mw = self.dispatch.demand_mw - outputs_mw.sum(axis=1)
        if losses := self.dispatch.losses:
            per_mw = losses.b0 if losses.b is None else outputs_mw @ losses.b + losses.b0
            need_mw += (per_mw * outputs_mw).sum(axis=1) + losses.b00_mw
        return need_mw[:, None]


class _Balance(Repair):
    """Shares out the imbalance in proportion to each unit's room to move."""

    def _do(self, problem: _TradeOff, outputs_mw, **_):
        for _round in range(_MOST_REPAIRS):
            short_mw = problem.shortfall_mw(outputs_mw)
            if np.abs(short_mw).max() < _BALANCED_MW:
                break
            room_mw = np.where(short_mw > 0, problem.xu - outputs_mw, outputs_mw - problem.xl)
            moved_mw = outputs_mw + short_mw * room_mw / room_mw.sum(axis=1, keepdims=True)
            outputs_mw = np.clip(moved_mw, problem.xl, problem.xu)
        return outputs_mw
