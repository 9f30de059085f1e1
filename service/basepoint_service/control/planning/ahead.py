"""The horizon behind a Dispatch that has a forecast."""

from collections.abc import Sequence
from dataclasses import replace

from basepoint.v1 import solution_pb2
from basepoint.v1.dispatch_pb2 import Horizon
from basepoint_service.control.explaining.solution import relative_gap
from basepoint_service.control.formulation.period import Formulation
from basepoint_service.control.planning.check import check_plan, summarise
from basepoint_service.model.intervals import clipped
from basepoint_service.model.problem import Move, Objective, Problem, Quantity
from basepoint_service.model.regions import ramp_mw
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers import exact
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule import Plan, solve

_CHECK_S_PER_SETPOINT = 2e-5


def look_ahead(
    problem: Problem, outputs_mw: list[float], later: Sequence[Problem], options: Options
) -> tuple[list[float], Horizon]:
    """This period's setpoints in the best plan for the forecast, and what is known of that plan.

    `outputs_mw` are the period's own dispatch. A forecast is only a forecast, so the setpoints meet
    balance, caps and reserve as well as those do, and start no crossing of a zone.
    """
    plan, message, _ = _plan(problem, outputs_mw, later, options)
    return plan.outputs_mw[0], message


def look_ahead_steadily(
    problem: Problem, outputs_mw: list[float], later: Sequence[Problem], options: Options
) -> tuple[list[float], Horizon]:
    """The same, but `outputs_mw` stand unless the forecast can be met better from elsewhere.

    Then the setpoints move only as far as they must for the best plan to go on from them.
    """
    best, free, least = _plan(problem, outputs_mw, later, options.share(0.5))
    pinned = problem.pinned_at(outputs_mw)
    _, message, shortfall = _plan(pinned, outputs_mw, later, options.share(0.5))
    if shortfall > least + TOLERANCE_MW:
        outputs_mw = _nearest_before(problem, outputs_mw, best, options.share(0.3))
        pinned = problem.pinned_at(outputs_mw)
        _, message, _ = _plan(pinned, outputs_mw, later, options)
    without_proof(message)
    if free.HasField("lower_bound") and message.status != solution_pb2.STATUS_RELAXED:
        message.lower_bound = bound = min(free.lower_bound, message.objective)
        if (gap := relative_gap(message.objective, bound)) is not None:
            message.relative_gap = gap
        if options.proves(message.objective, bound):
            message.status = solution_pb2.STATUS_OPTIMAL
    return outputs_mw, message


def without_proof(horizon: Horizon) -> None:
    """For a plan whose first period was given. Its bound says nothing of other first periods."""
    horizon.ClearField("lower_bound")
    horizon.ClearField("relative_gap")
    if horizon.status == solution_pb2.STATUS_OPTIMAL:
        horizon.status = solution_pb2.STATUS_FEASIBLE


def _plan(
    problem: Problem, outputs_mw: list[float], later: Sequence[Problem], options: Options
) -> tuple[Plan, Horizon, float]:
    """With the sum of all its violations."""
    horizon = [problem, *later]
    check_s = _CHECK_S_PER_SETPOINT * len(horizon) * len(outputs_mw)
    plan = solve(horizon, replace(options, deadline=options.deadline - check_s), outputs_mw)
    first = Formulation(problem, 0, [solution_pb2.START_SOURCE_UNSPECIFIED] * len(outputs_mw))
    message = Horizon(periods=len(horizon))
    checked = check_plan(first, horizon, plan)
    summarise(checked, plan, options, message)
    broken = (x for period in checked.periods for x in period.outcome.checked.violations)
    return plan, message, sum(each.amount for each in broken)


def _nearest_before(
    problem: Problem, outputs_mw: list[float], plan: Plan, options: Options
) -> list[float]:
    """The dispatch nearest to `outputs_mw` from which the plan's second period is one ramp away."""
    first_mw, minutes, ranges = plan.outputs_mw[0], problem.interval_min, []
    for operating, own_mw, next_mw in zip(problem.ranges, *plan.outputs_mw[:2], strict=True):
        low, high = (
            next_mw - ramp_mw(operating, minutes, 1),
            next_mw + ramp_mw(operating, minutes, -1),
        )
        ranges.append(clipped(operating.dispatch_range, low, high) or ((own_mw, own_mw),))
    distance = Objective(Quantity.EMISSION, {}, tuple(Move(mw, 1.0) for mw in outputs_mw))
    near = replace(problem.relaxed_to(first_mw).within(ranges), objective=distance)
    return exact.solve(near, options, [first_mw]).outputs_mw or first_mw
