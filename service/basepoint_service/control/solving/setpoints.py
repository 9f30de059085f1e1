"""A Dispatch's own period: the cheapest setpoints, the nearest of a tie, and steady control."""

from basepoint_service.control.formulation.period import Formulation
from basepoint_service.control.solving.outcome import vet
from basepoint_service.control.solving.period import Solved, solve_period
from basepoint_service.control.solving.steady import hold_steady
from basepoint_service.solvers.interface import Answer, Options
from basepoint_service.solvers.registry import EXACT
from basepoint_service.solvers.solver import Solver
from basepoint_service.solvers.ties import nearest_tie

_CHEAPEST_SHARE = 0.5
"""Of the time limit under steady control, for the cheapest dispatch in range."""


def solve_setpoints(formulation: Formulation, solver: Solver, options: Options) -> Solved:
    if formulation.steady:
        solved = solve_period(formulation, solver, options.share(_CHEAPEST_SHARE))
        return hold_steady(_nearest(solved, options.share(0.2)), options)
    return _nearest(solve_period(formulation, solver, options), options)


def _nearest(solved: Solved, options: Options) -> Solved:
    """Of the dispatches that tie with this one, the nearest, if the proof holds for that too."""
    formulation, outcome, course = solved
    if course or outcome.undecided == []:
        return solved
    problem, last_mw = formulation.problem, formulation.last_setpoints_mw
    search = options if outcome.solver == EXACT and not options.is_out_of_time() else None
    tie = nearest_tie(
        problem, outcome.outputs_mw, outcome.checked, last_mw, search, outcome.undecided
    )
    if tie is None:
        return solved
    answer = Answer(tie[0], outcome.lower_bound, outcome.timed_out, outcome.evaluations)
    near = vet(problem, answer, outcome.solver, tie[1])
    proofs = [options.proves(each.checked.objective, each.lower_bound) for each in (near, outcome)]
    kept = outcome._replace(outputs_mw=tie[0], checked=tie[1], lower_bound=near.lower_bound)
    return solved._replace(outcome=kept) if proofs[0] >= proofs[1] else solved
