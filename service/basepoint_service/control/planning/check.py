"""Passes a plan through the checker, each period from the setpoints of the one before."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from basepoint.v1 import solution_pb2
from basepoint.v1.dispatch_pb2 import Horizon
from basepoint.v1.schedule_pb2 import ScheduleResponse
from basepoint_service.control.explaining.solution import relative_gap
from basepoint_service.control.posing.pose import Posed
from basepoint_service.control.solving.outcome import Outcome, solver_fault, vet
from basepoint_service.model.checker import TOLERANCE_MW
from basepoint_service.model.intervals import Intervals, clipped, nearest, within
from basepoint_service.model.plant import Unit
from basepoint_service.model.problem import Mode, Offer, Problem
from basepoint_service.solvers.interface import Answer, Options
from basepoint_service.solvers.registry import EXACT
from basepoint_service.solvers.schedule import Plan
from basepoint_service.solvers.schedule.reach import offer_from

_BOUND_ROUNDING = 1e-8


class Period(NamedTuple):
    posed: Posed
    outcome: Outcome


def check_plan(first: Posed, horizon: Sequence[Problem], plan: Plan) -> list[Period]:
    """Raises an INTERNAL `Refusal` unless every setpoint can be reached from the one before."""
    if len(plan.outputs_mw) != len(horizon):
        raise solver_fault(EXACT, "gave no setpoints")
    periods: list[Period] = []
    for t, (problem, outputs_mw) in enumerate(zip(horizon, plan.outputs_mw, strict=True)):
        posed = _after(periods[-1], problem) if periods else first
        posed = _with_crossings(posed, [sets[t] for sets in plan.reach])
        outcome = vet(posed.problem, Answer(outputs_mw))
        periods.append(Period(posed, outcome._replace(is_unavoidable=plan.is_unavoidable)))
    return periods


def summarise(
    periods: list[Period], plan: Plan, options: Options, into: Horizon | ScheduleResponse
) -> None:
    """Status, objective and bound. A bound that the checked objective contradicts is dropped."""
    hours = periods[0].posed.problem.interval_min / 60
    objectives = [period.outcome.checked.objective for period in periods]
    total, bound = math.fsum(objectives), plan.lower_bound
    into.objective = hours * total
    if any(period.outcome.checked.violations for period in periods):
        into.status = solution_pb2.STATUS_RELAXED
        return
    into.status = solution_pb2.STATUS_FEASIBLE
    if bound is None or bound - total > _BOUND_ROUNDING * (sum(map(abs, objectives)) + 1):
        return
    bound = min(bound, total)
    into.lower_bound = hours * bound
    if (gap := relative_gap(total, bound)) is not None:
        into.relative_gap = gap
    if options.proves(total, bound):
        into.status = solution_pb2.STATUS_OPTIMAL


def _after(last: Period, problem: Problem) -> Posed:
    """A later period, as a dispatch that starts where the last one ends."""
    before, offers, sources = last.posed.problem, [], []
    for index, (unit, offer) in enumerate(zip(problem.plant.units, problem.offers, strict=True)):
        if Mode.OFFLINE in (offer.mode, before.offers[index].mode):
            sources.append(solution_pb2.START_SOURCE_NONE)
        else:
            sources.append(solution_pb2.START_SOURCE_CARRIED)
            offer = _from(unit, offer, problem.interval_min, last.outcome.outputs_mw[index])
        offers.append(offer)
    return last.posed._replace(problem=replace(problem, offers=tuple(offers)), sources=sources)


def _from(unit: Unit, offer: Offer, interval_min: float, start_mw: float) -> Offer:
    """A plan may end a full ramp on a zone's edge, which rounding must not put out of reach."""
    offer = offer_from(unit, offer, interval_min, start_mw)
    if offer.mode is Mode.FIXED or len(offer.allowed) < 2:
        return offer
    low = start_mw - offer.ramp_down_mw_per_min * interval_min
    high = start_mw + offer.ramp_up_mw_per_min * interval_min
    return offer._replace(reach=within(offer.allowed, low, high, TOLERANCE_MW) or offer.reach)


def _with_crossings(posed: Posed, planned: list[Intervals]) -> Posed:
    """Pin each unit that the plan has inside a zone on its way across, as a dispatch would."""
    offers, crossings = list(posed.problem.offers), {}
    for index, (offer, outputs) in enumerate(zip(offers, planned, strict=True)):
        mw = outputs[0][0]
        if mw != outputs[-1][1] or (far_mw := _far_edge(offer, mw)) is None:
            continue
        if index in posed.crossings or abs(nearest(offer.reach, mw) - mw) > TOLERANCE_MW:
            offers[index], crossings[index] = offer._replace(reach=outputs), far_mw
    problem = replace(posed.problem, offers=tuple(offers)) if crossings else posed.problem
    return posed._replace(problem=problem, crossings=crossings)


def _far_edge(offer: Offer, mw: float) -> float | None:
    """The allowed output that a unit is heading for, if `mw` lies between two of them."""
    below, above = clipped(offer.allowed, -math.inf, mw), clipped(offer.allowed, mw, math.inf)
    if offer.start_mw is None or not (below and above) or below[-1][1] == mw:
        return None
    return above[0][0] if mw > offer.start_mw else below[-1][1]
