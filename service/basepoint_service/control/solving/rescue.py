"""Gets a plant out of a place from which its best single steps never meet demand or a limit."""

from basepoint.v1.registry_pb2 import TRAVEL_AT_FULL_RAMP, TRAVEL_TO_SAVE, TRAVEL_WITHIN_CAPS
from basepoint_service.control.formulation.period import Formulation, Journey
from basepoint_service.control.solving.course import Course, course_of, open_targets
from basepoint_service.model import declarations
from basepoint_service.model.constraint import Emissions
from basepoint_service.model.curve import Curve
from basepoint_service.model.intervals import Interval, clipped
from basepoint_service.model.problem import Mode, Problem
from basepoint_service.model.regions import region_of
from basepoint_service.solvers.constraint_relaxation import solve_or_relax
from basepoint_service.solvers.destination import Destinations, Ways, essential, ways_of
from basepoint_service.solvers.interface import Answer, Options

_SAMPLES = 32


def is_inside_zone(formulation: Formulation) -> bool:
    """Whether a unit is stranded between allowed outputs, and not yet sent to either side."""
    return any(
        len(operating.allowed) > 1
        and operating.mode is Mode.DISPATCHABLE
        and index not in formulation.crossings
        and operating.is_pinned
        and not clipped(operating.allowed, *operating.dispatch_range[0])
        for index, operating in enumerate(formulation.problem.ranges)
    )


def rescue(
    formulation: Formulation, step_mw: list[float], options: Options
) -> tuple[Course, Answer] | None:
    """This interval of a journey, if the plant needs one. `step_mw` is its best single step."""
    problem = essential(formulation.problem)
    has_gaps = any(len(operating.allowed) > 1 for operating in problem.ranges)
    if not (has_gaps or any(isinstance(each.terms, Emissions) for each in problem.constraints)):
        return None  # With straight constraints and whole ranges, single steps get there.
    if all(operating.start_mw is None for operating in problem.ranges):
        return None
    is_met = not any(problem.excesses(step_mw))
    if is_met and not is_inside_zone(formulation):
        return None
    ways = ways_of(problem, formulation.last_setpoints_mw)
    places = Destinations(problem, ways, options.share(0.5))
    if not places.has_better_than(step_mw):
        return None
    journey = _under_way(formulation, ways)
    if not (journey and (goals := _goals(problem, journey)) and places.still_serves(goals)):
        targets_mw = places.across_zones() if is_met else places.out_of_trap(step_mw)
        if targets_mw is None and journey:
            # Single steps would lead back to the trap, so only the target changes.
            targets_mw = places.nearest()
        if targets_mw is None:
            return None
        purpose = journey.purpose if journey else TRAVEL_WITHIN_CAPS
        journey = Journey(purpose, {i: targets_mw[i] for i in ways})
        goals = _goals(problem, journey)
    course = course_of(formulation, journey, ways, goals)
    answer = solve_or_relax(course.steered(), options.share(0.5))
    if answer.outputs_mw and course.has_stalled(answer.outputs_mw):
        course = course_of(formulation, journey._replace(purpose=TRAVEL_AT_FULL_RAMP), ways, goals)
        answer = solve_or_relax(course.steered(), options)
    return course, answer


def _under_way(formulation: Formulation, ways: Ways) -> Journey | None:
    """The stored journey. It has no targets unless every unit has one that it can still get to."""
    journey = formulation.journey
    if journey is None or journey.purpose == TRAVEL_TO_SAVE:
        return None
    targets_mw = open_targets(journey, formulation.problem, ways)
    return journey._replace(targets_mw=targets_mw if len(targets_mw) == len(ways) else {})


def _goals(problem: Problem, journey: Journey) -> dict[int, Interval]:
    """Around each target, the outputs with no zone among them and only convex capped curves.

    Once every unit is there the problem is convex, so single steps finish the journey.
    """
    strict = [each.terms for each in problem.constraints if each.rank > declarations.balance.rank]
    capped = {terms.pollutant for terms in strict if isinstance(terms, Emissions)}
    goals = {}
    for i, mw in journey.targets_mw.items():
        low, high = region_of(problem.ranges[i], mw)
        unit = problem.plant.units[i]
        for each in unit.emissions:
            if each.pollutant in capped:
                fuel = unit.fuel_at(mw)
                if unit.emissions_follow_fuel:  # They may jump where the fuel changes.
                    low, high = max(low, min(fuel.from_mw, mw)), min(high, max(fuel.to_mw, mw))
                curve = each.curve_on(fuel)
                low, high = _convex_up_to(curve, mw, low), _convex_up_to(curve, mw, high)
        goals[i] = low, high
    return goals


def _convex_up_to(curve: Curve, from_mw: float, end_mw: float) -> float:
    """How far toward `end_mw` the curve's slope keeps turning upward, as far as samples show."""
    sign, last_mw = 1 if end_mw > from_mw else -1, from_mw
    evenly = (end_mw - (end_mw - from_mw) * k / _SAMPLES for k in range(_SAMPLES))
    kinks = curve.kinks(*sorted((from_mw, end_mw)))
    slope = curve.derivatives(from_mw, -sign)[0]
    for mw in sorted({from_mw, *evenly, *kinks}, reverse=sign < 0):
        for side in (-sign, sign):
            before, slope = slope, curve.derivatives(mw, side)[0]
            if sign * (slope - before) < -1e-9 * abs(before):
                return last_mw if side != sign else mw
        last_mw = mw
    return end_mw
