"""ParetoFront: the trade-off between cost and one pollutant, within the units' dispatch ranges."""

import logging
import math
import time
from dataclasses import replace
from typing import NamedTuple

from basepoint.v1.front_pb2 import ParetoFrontRequest, ParetoFrontResponse
from basepoint_service.control.call import Call
from basepoint_service.control.decoding import limits
from basepoint_service.control.decoding.catalogue import chosen_pollutant
from basepoint_service.control.decoding.options import decode_options, refuse_unhonoured
from basepoint_service.control.decoding.place import REQUEST, quoted
from basepoint_service.control.decoding.work import require_room
from basepoint_service.control.explaining.savings import baselines
from basepoint_service.control.explaining.solution import encode_solution
from basepoint_service.control.formulation.period import Formulation, formulate
from basepoint_service.control.solving.outcome import Outcome, vet
from basepoint_service.control.solving.period import solve_period
from basepoint_service.control.solving.rescue import is_inside_zone
from basepoint_service.solvers import registry
from basepoint_service.solvers.front import measures
from basepoint_service.solvers.front.archive import Archive, Point, checked_point
from basepoint_service.solvers.front.spacing import thinned
from basepoint_service.solvers.front.trace import Front, end_gap, trace
from basepoint_service.solvers.interface import Answer, Options
from basepoint_service.solvers.solver import Solver

DEFAULT_POINTS = 25
DEFAULT_TIME_LIMIT_S = 10.0

_FIGURES_AS_ONE_SETPOINT = 16
_CHEAPEST_SHARE, _HEURISTIC_SHARE = 0.25, 0.8
_REPLY_S_PER_POINT, _REPLY_S_PER_SETPOINT = 5e-4, 6e-5
"""Kept back from the call's deadline, to check, explain and send the points."""

_log = logging.getLogger(__name__)


class Asked(NamedTuple):
    """A validated request. The time limit in `options` is already running."""

    formulation: Formulation
    pollutant: str
    most_points: int
    solver: Solver
    options: Options


class _Found(NamedTuple):
    """Each point with the problem that it answers, from the cheapest to the cleanest."""

    points: list[tuple[Formulation, Outcome]]
    complete: bool


def pareto_front(request: ParetoFrontRequest, call: Call) -> ParetoFrontResponse:
    """Touches no store. If a plant-wide constraint is relaxed, that dispatch is the one point."""
    started_ns = time.perf_counter_ns()
    asked = decode_front(request, call)
    if asked.solver.front is None:
        require_room(asked.formulation.problem, call, asked.pollutant)
    found = _by_own_method(asked) or _by_caps(asked)
    response = ParetoFrontResponse(pollutant=asked.pollutant, complete=found.complete)
    usual = baselines(found.points[0][0])
    for formulation, outcome in found.points:
        if outcome.solver != asked.solver.name:
            outcome = outcome._replace(fallback_from=asked.solver.name).noting(
                f"{asked.solver.name} found no feasible dispatch, "
                f"so the service fell back on {outcome.solver}."
            )
        point = response.points.add()
        encode_solution(formulation, outcome, asked.options, into=point, with_saving=False)
        if not outcome.is_relaxed:
            usual.encode_savings(point)
    _encode_measures(response)
    response.solve_time.FromNanoseconds(time.perf_counter_ns() - started_ns)
    return response


def decode_front(request: ParetoFrontRequest, call: Call) -> Asked:
    """Raises `Refusal` at the first fault, and runs no kernel."""
    units = len(call.plant.units)
    if network := call.plant.network:
        units += (len(network.bus_ids) + len(network.branch_ids)) // _FIGURES_AS_ONE_SETPOINT
    most = _most_points(request.max_points, units, len(call.plant.units))
    now, reply_s = time.monotonic(), most * (_REPLY_S_PER_POINT + _REPLY_S_PER_SETPOINT * units)
    call = call._replace(deadline=max(call.deadline - reply_s, (now + call.deadline) / 2))
    solver, options = decode_options(request.solver, call, DEFAULT_TIME_LIMIT_S)
    if not solver.serves_front:
        able = " or ".join(each.name for each in registry.solvers() if each.serves_front)
        fault = f"is {quoted(solver.name)}, which has no method for a front: choose {able}"
        raise REQUEST.refusal("solver.name", fault)
    pollutant = chosen_pollutant(call.plant, REQUEST, "pollutant", request.pollutant)
    formulation = formulate(request, call)
    refuse_unhonoured(formulation.problem, solver.name, solver.features)
    return Asked(formulation, pollutant, most, solver, options)


def _most_points(given: int, size: int, units: int) -> int:
    allowed = min(limits.MAX_FRONT_POINTS, limits.MAX_FRONT_SETPOINTS // size)
    if given > allowed:
        plant = f" for a plant of {units:,} units" if allowed < limits.MAX_FRONT_POINTS else ""
        raise REQUEST.refusal("max_points", f"is {given:,}: give at most {allowed}{plant}")
    return given or min(DEFAULT_POINTS, allowed)


def _by_caps(asked: Asked) -> _Found:
    """The cheapest end is what Dispatch would answer, so zones are crossed as it would."""
    exact, options = registry.find(registry.EXACT), asked.options
    finely = replace(options.share(_CHEAPEST_SHARE), relative_gap=end_gap(options))
    formulation, outcome, _ = solve_period(asked.formulation, exact, finely)
    if outcome.is_relaxed and (outcome.timed_out or not outcome.is_unavoidable):
        formulation, outcome, _ = solve_period(
            asked.formulation, exact, options.share(_HEURISTIC_SHARE)
        )
    if outcome.is_relaxed or formulation.journey:
        return _Found([(formulation, outcome)], outcome.is_unavoidable)
    cheapest = Answer(
        outcome.outputs_mw, outcome.lower_bound, outcome.timed_out, outcome.evaluations
    )
    front = trace(formulation.problem, asked.pollutant, cheapest, asked.most_points, options)
    return _vetted(formulation, asked.pollutant, front, exact.name)


def _by_own_method(asked: Asked) -> _Found | None:
    """None if it has no such method or finds nothing that passes, or a unit is inside a zone."""
    formulation, pollutant, most, solver, options = asked
    if solver.front is None or is_inside_zone(formulation):
        return None
    archive = Archive()
    try:
        found = solver.front(formulation.problem, pollutant, options.share(_HEURISTIC_SHARE))
        for outputs_mw in found.outputs_mw:
            if point := checked_point(formulation.problem, pollutant, outputs_mw):
                point.evaluations = found.evaluations
                archive.add(point)
    except Exception:
        _log.exception("the solver %s failed", solver.name)
        return None
    if not archive.points:
        return None
    front = Front(thinned(archive.points, most)[::-1], not found.timed_out)
    return _vetted(formulation, pollutant, front, solver.name)


def _vetted(formulation: Formulation, pollutant: str, front: Front, solver: str) -> _Found:
    """Each point but the cheapest is explained as the answer to a cap at its own emissions."""
    points = [(formulation, _outcome(formulation, front.points[0], solver))]
    for point in front.points[1:]:
        caps = {**formulation.problem.caps, pollutant: point.emission}
        capped = formulation._replace(problem=replace(formulation.problem, caps=caps))
        points.append((capped, _outcome(capped, point, solver)))
    return _Found(points, front.complete)


def _outcome(formulation: Formulation, point: Point, solver: str) -> Outcome:
    bound = point.lower_bound if point.lower_bound > -math.inf else None
    timed_out = point.cut_short_after_s is not None
    answer = Answer(point.outputs_mw, bound, timed_out, point.evaluations)
    return vet(formulation.problem, answer, solver, point.checked)


def _encode_measures(response: ParetoFrontResponse) -> None:
    """One point has no neighbours and bounds no area, so those figures are left unset."""
    front = [
        measures.Figures(point.objective, point.emissions[response.pollutant])
        for point in response.points
    ]
    response.maximum_spread = measures.maximum_spread(front)
    response.best_compromise = measures.best_compromise(front)
    if len(front) > 1:
        reference = measures.reference_point(front)
        response.spacing = measures.spacing(front)
        response.hypervolume = measures.hypervolume(front, reference)
        response.hypervolume_reference.objective = reference.cost
        response.hypervolume_reference.emission = reference.emission
        response.abatement_costs.extend(measures.abatement_costs(front))
