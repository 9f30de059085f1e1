"""pymoo's NSGA-II on the trade-off between cost and one pollutant, with balance repair.

A whole population is priced and repaired at once in NumPy, so the time is pymoo's own.
"""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize

from basepoint_service.model.problem import Problem
from benchmarks.peers.population import accepts, balanced, costs, limits_mw, values


def front(
    problem: Problem, pollutant: str, seed: int, population: int = 100, generations: int = 200
) -> list[list[float]]:
    """The dispatches of its last front. Each unit must have one fuel and no zone."""
    if not accepts(problem):
        raise ValueError("this peer takes no caps, reserve or zones")
    algorithm = NSGA2(pop_size=population, repair=_Balance())
    result = minimize(_TradeOff(problem, pollutant), algorithm, ("n_gen", generations), seed=seed)
    return np.atleast_2d(result.X).tolist()


class _TradeOff(PymooProblem):
    def __init__(self, problem: Problem, pollutant: str) -> None:
        lows, highs = limits_mw(problem)
        super().__init__(n_var=len(lows), n_obj=2, xl=lows, xu=highs)
        self.dispatch, self.pollutant = problem, pollutant

    def _evaluate(self, outputs_mw, out, *_, **__):
        emitted = sum(
            values(emission.curve, mw)
            for unit, mw in zip(self.dispatch.plant.units, outputs_mw.T, strict=True)
            for emission in unit.emissions
            if emission.pollutant == self.pollutant
        )
        out["F"] = np.column_stack((costs(self.dispatch, outputs_mw), emitted))


class _Balance(Repair):
    def _do(self, problem: _TradeOff, outputs_mw, **_):
        return balanced(problem.dispatch, outputs_mw)
