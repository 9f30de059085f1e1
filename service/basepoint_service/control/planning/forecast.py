"""A Dispatch with a forecast. If planning fails, the period's own dispatch is sent."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from basepoint.v1 import solution_pb2
from basepoint.v1.dispatch_pb2 import Horizon
from basepoint_service.control.formulation.period import Formulation
from basepoint_service.control.planning.ahead import look_ahead, look_ahead_steadily, without_proof
from basepoint_service.control.solving.outcome import Outcome, vet
from basepoint_service.control.solving.period import Solved, solve_period
from basepoint_service.control.solving.setpoints import solve_setpoints
from basepoint_service.control.solving.steady import with_penalty
from basepoint_service.model.problem import Problem
from basepoint_service.solvers.interface import Answer, Options
from basepoint_service.solvers.schedule.dispatch_ranges import unit_dispatch_ranges
from basepoint_service.solvers.solver import Solver

_log = logging.getLogger(__name__)

_PRESENT_SHARE = 1 / 3
"""Of the time that is left, for the present period on its own."""
_IGNORED = "Planning for the forecast failed, so it has been ignored."


class Planned(NamedTuple):
    """`horizon` is None if the forecast was ignored."""

    formulation: Formulation
    outcome: Outcome
    horizon: Horizon | None


def solve_with_forecast(
    formulation: Formulation, solver: Solver, later: Sequence[Problem], options: Options
) -> Planned:
    narrowed, solved = _ready_for(formulation, later), None
    is_pinned = bool(formulation.steady and formulation.problem.stored_mwh)
    try:
        if is_pinned:
            narrowed = _with_storage_planned(narrowed, solver, later, options.share(0.5))
        solved = solve_setpoints(narrowed, solver, options.share(_PRESENT_SHARE))
        outcome, horizon = _planned(solved, later, options)
    except Exception:
        _log.exception("planning for the forecast failed")
        if solved is None or narrowed is not formulation:
            # A bound for ranges that the forecast narrowed says nothing of this period alone.
            solved = solve_setpoints(formulation, solver, options)
        return Planned(solved.formulation, solved.outcome.noting(_IGNORED), None)
    if is_pinned:
        without_proof(horizon)
    return Planned(solved.formulation, outcome, horizon)


def _ready_for(formulation: Formulation, later: Sequence[Problem]) -> Formulation:
    """A unit whose forecast changes faster than it can ramp starts to move in time."""
    problem = formulation.problem
    if not (forecast := [i for i, each in formulation.conditions.items() if each.forecast]):
        return formulation
    ranges = [operating.dispatch_range for operating in problem.ranges]
    for i in forecast:
        ranges[i] = unit_dispatch_ranges([problem, *later], i, ())[0]
    return formulation._replace(problem=problem.within(ranges))


def _with_storage_planned(
    formulation: Formulation, solver: Solver, later: Sequence[Problem], options: Options
) -> Formulation:
    """With each storage unit pinned where the best plan has it. Held steady, it would idle."""
    problem = formulation.problem
    alone = solve_period(formulation, solver, options.share(_PRESENT_SHARE))
    if alone.course:
        return formulation
    planned_mw, _ = look_ahead(problem, alone.outcome.outputs_mw, later, options)
    ranges = [
        ((mw, mw),) if i in problem.stored_mwh else operating.dispatch_range
        for i, (operating, mw) in enumerate(zip(problem.ranges, planned_mw, strict=True))
    ]
    return formulation._replace(problem=problem.within(ranges))


def _planned(solved: Solved, later: Sequence[Problem], options: Options) -> tuple[Outcome, Horizon]:
    """This period in the best plan. A journey or a steady crossing keeps its own setpoints."""
    formulation, alone, course = solved
    problem = formulation.problem
    if course or (formulation.crossings and formulation.steady):
        pinned = problem.pinned_at(alone.outputs_mw)
        outputs_mw, horizon = look_ahead(pinned, alone.outputs_mw, later, options)
        without_proof(horizon)
    else:
        look = look_ahead_steadily if formulation.steady else look_ahead
        outputs_mw, horizon = look(problem, alone.outputs_mw, later, options)
    planned = vet(problem, Answer(outputs_mw, evaluations=alone.evaluations))
    if formulation.steady:
        planned = with_penalty(formulation, planned._replace(cheapest=alone.cheapest))
    note = f"The status and the horizon's bound cover all {horizon.periods} periods."
    if horizon.status == solution_pb2.STATUS_RELAXED and not planned.checked.violations:
        note += " This period meets every constraint, but a later one does not."
    if planned.is_relaxed and not alone.is_unavoidable:
        planned = planned._replace(is_unavoidable=False, timed_out=True, notes=alone.notes)
    return planned.noting(note), horizon
