"""Setpoints for one period, whatever the plant's state: search, fall back, cross, give way."""

from basepoint_service.control.posing.pose import Posed
from basepoint_service.control.solving.attempts import attempt, attempt_exactly, settle
from basepoint_service.control.solving.crossing import is_adrift, start_crossings
from basepoint_service.control.solving.outcome import Outcome
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.registry import EXACT
from basepoint_service.solvers.solver import Solver

_HEURISTIC_SHARE = 0.8
_CROSSING_SHARE = 0.5


def solve_period(posed: Posed, solver: Solver, options: Options) -> tuple[Posed, Outcome]:
    """The `Posed` that comes back has the offers of any units that are now sent across zones."""
    if was_adrift := is_adrift(posed):
        posed = start_crossings(posed, options.share(_CROSSING_SHARE))
    if solver.name != EXACT:
        first = attempt(posed.problem, solver.name, solver.solve, options.share(_HEURISTIC_SHARE))
        if first.outcome:
            return posed, first.outcome

    tried = attempt_exactly(posed.problem, options)
    if not (tried.outcome or was_adrift):
        before, posed = posed, start_crossings(posed, options.share(_CROSSING_SHARE))
        if posed is not before:
            tried = attempt_exactly(posed.problem, options)
    outcome = settle(posed.problem, tried, options)
    if solver.name != EXACT:
        outcome = outcome._replace(fallback_from=solver.name).noting(
            f"{solver.name} found no feasible dispatch, so the service fell back on {EXACT}."
        )
    return posed, outcome
