"""Steady control: setpoints that move only when that pays."""

import math
from collections.abc import Sequence
from dataclasses import replace

from basepoint.v1.registry_pb2 import TRAVEL_TO_SAVE
from basepoint_service.control.formulation.period import Formulation, Journey
from basepoint_service.control.solving.course import Course, course_of, open_targets
from basepoint_service.control.solving.move_penalty import move_costs
from basepoint_service.control.solving.outcome import Outcome, vet
from basepoint_service.control.solving.payback import (
    drawn_to,
    journey_that_pays,
    still_saves,
    way_price,
    with_moves,
)
from basepoint_service.control.solving.period import Solved
from basepoint_service.model.intervals import clipped
from basepoint_service.model.problem import Mode, Move, Problem
from basepoint_service.model.regions import region_of
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.destination import ways_of
from basepoint_service.solvers.exact import solve
from basepoint_service.solvers.interface import Answer, Options

_MOST_BATCHES = 40


def hold_steady(solved: Solved, options: Options) -> Solved:
    """`solved` has the cheapest dispatch in range. This one meets the constraints as well.

    Its bound is still the cheapest one's, so it is called optimal only if nothing was given up.
    """
    formulation, cheapest, course = solved
    problem, units = formulation.problem, formulation.problem.plant.units
    assert formulation.steady
    options = replace(options, is_strict=True, most_batches=_MOST_BATCHES + len(units) / 5)
    penalties = _penalties(formulation)
    payback_s = formulation.steady.payback_s
    moves = [
        Move(move.from_mw, max(move.penalty_per_mw, way_price(each, operating, payback_s)))
        for move, each, operating in zip(
            penalties, move_costs(problem.plant, problem.objective), problem.ranges, strict=True
        )
    ]
    met = (course.steered() if course else problem).relaxed_to(cheapest.outputs_mw)
    outputs_mw = _held(with_moves(met, moves), cheapest.outputs_mw, options.share(0.4))
    if course is None:
        formulation, outputs_mw = _saving(formulation, met, moves, outputs_mw, options)
    is_same = formulation.problem.ranges == problem.ranges
    answer = Answer(outputs_mw, cheapest.lower_bound if is_same else None, cheapest.timed_out)
    held = vet(formulation.problem, answer._replace(evaluations=cheapest.evaluations))
    outcome = held._replace(
        notes=cheapest.notes + held.notes,
        is_unavoidable=cheapest.is_unavoidable,
        cheapest=cheapest if course is None else None,
    )
    return Solved(formulation, with_penalty(formulation, outcome), course)


def with_penalty(formulation: Formulation, outcome: Outcome) -> Outcome:
    penalties = map(Move.value, _penalties(formulation), outcome.outputs_mw)
    return outcome._replace(move_penalty=math.fsum(penalties))


def _penalties(formulation: Formulation) -> list[Move]:
    """From each unit's last setpoint, or from its start if it has none."""
    problem, last_mw = formulation.problem, formulation.last_setpoints_mw
    pairs = zip(problem.ranges, move_costs(problem.plant, problem.objective), strict=True)
    return [
        Move(last_mw.get(i, operating.start_mw), each.penalty_per_mw)
        if operating.mode is Mode.DISPATCHABLE and operating.start_mw is not None
        else Move()
        for i, (operating, each) in enumerate(pairs)
    ]


def _held(problem: Problem, known_mw: list[float], options: Options) -> list[float]:
    """The least objective with no unit leaping a zone, if the constraints can be met so."""
    froms_mw = [move.from_mw for move in problem.objective.moves]
    regions = [
        clipped(operating.dispatch_range, *region_of(operating, mw)) or operating.dispatch_range
        if len(operating.dispatch_range) > 1 and operating.start_mw is not None
        else operating.dispatch_range
        for operating, mw in zip(problem.ranges, froms_mw, strict=True)
    ]
    for each in (problem.within(regions), problem):
        if found_mw := solve(each, options, [froms_mw, known_mw]).outputs_mw:
            return found_mw
    return known_mw


def _saving(
    formulation: Formulation,
    met: Problem,
    moves: Sequence[Move],
    held_mw: list[float],
    options: Options,
) -> tuple[Formulation, list[float]]:
    """This interval of a journey that saves cost: the one under way, or else a new one."""
    problem, journey, crossings = formulation.problem, formulation.journey, formulation.crossings
    ways = ways_of(problem, formulation.last_setpoints_mw)
    targets_mw = open_targets(journey, problem, ways) if journey else {}
    weighing = formulation, ways, moves, held_mw
    if targets_mw and not still_saves(*weighing, targets_mw, options.share(0.4)):
        targets_mw = {i: far_mw for i, far_mw in crossings.items() if i in ways}
    if not (targets_mw or crossings or met.limits):
        targets_mw = journey_that_pays(*weighing, options.share(0.6))
    if targets_mw:
        goals = {i: (mw, mw) for i, mw in targets_mw.items()}
        course = course_of(formulation, Journey(TRAVEL_TO_SAVE, targets_mw), ways, goals)
        onward = replace(met, ranges=course.formulation.problem.ranges)
        outputs_mw = solve(drawn_to(targets_mw, onward, moves), options, [held_mw]).outputs_mw
        if outputs_mw and not course.has_stalled(outputs_mw):
            return _after(formulation, course, outputs_mw), outputs_mw
    return formulation._replace(journey=None), held_mw


def _after(before: Formulation, course: Course, outputs_mw: list[float]) -> Formulation:
    """The journey ends once the setpoints are there. A zone that was not entered stays closed."""
    formulation, ranges = course.formulation, list(course.formulation.problem.ranges)
    crossings = dict(formulation.crossings)
    for i in crossings.keys() - before.crossings.keys():
        start_mw, far_mw = ranges[i].start_mw or 0.0, crossings[i]
        has_left = not clipped(before.problem.ranges[i].allowed, *[outputs_mw[i]] * 2)
        if not has_left and (outputs_mw[i] - far_mw) * (start_mw - far_mw) > 0:
            ranges[i] = before.problem.ranges[i]
            del crossings[i]
    is_over = course.left_mw(outputs_mw) <= TOLERANCE_MW
    return formulation._replace(
        problem=replace(formulation.problem, ranges=tuple(ranges)),
        crossings=crossings,
        journey=None if is_over else formulation.journey,
    )
