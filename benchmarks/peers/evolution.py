"""SciPy's differential evolution, vectorised, with every member repaired to balance."""

import time

from scipy.optimize import differential_evolution

from basepoint_service.model.problem import Problem
from benchmarks.peers import population
from benchmarks.peers.result import PeerResult

accepts = population.accepts


def solve(problem: Problem, gap: float, time_limit_s: float) -> PeerResult:
    """It stops once its members' costs agree to `gap`, or after its usual 1,000 generations."""
    started = time.perf_counter()
    result = differential_evolution(
        lambda members: population.costs(problem, population.balanced(problem, members.T)),
        population.limits_mw(problem).T,
        tol=gap,
        rng=0,
        polish=False,
        updating="deferred",
        vectorized=True,
        callback=lambda intermediate_result: time.perf_counter() - started > time_limit_s,
    )
    outputs_mw = population.balanced(problem, result.x[None, :])[0].tolist()
    return PeerResult(outputs_mw, None, False, 0.0, time.perf_counter() - started)
