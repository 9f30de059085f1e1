"""Dispatch: one period's setpoints, and the state from which the next ones ramp."""

import time

from basepoint.v1.dispatch_pb2 import DispatchRequest, DispatchResponse
from basepoint.v1.registry_pb2 import PlantState
from basepoint_service.control.call import Call
from basepoint_service.control.options import decode_options
from basepoint_service.control.outcome import Outcome
from basepoint_service.control.period import solve_period
from basepoint_service.control.place import NANOS, listed
from basepoint_service.control.pose import Posed, pose
from basepoint_service.control.solution import encode_solution
from basepoint_service.control.state import next_state


def dispatch(request: DispatchRequest, call: Call) -> tuple[DispatchResponse, PlantState]:
    """Touches no store: the revision is the caller's to set, and the state is its to keep."""
    started_ns = time.perf_counter_ns()
    solver, options = decode_options(request.solver, call)
    posed = pose(request, call)
    response = DispatchResponse()
    posed, outcome = solve_period(posed, solver, options)
    encode_solution(
        posed, _with_notes(outcome, posed, request, call), options, into=response.solution
    )
    state = next_state(posed.problem, outcome.outputs_mw, posed.time_ns, posed.crossings)
    response.time.seconds, response.time.nanos = divmod(posed.time_ns, NANOS)
    solve_time = response.solve_time
    solve_time.seconds, solve_time.nanos = divmod(time.perf_counter_ns() - started_ns, NANOS)
    return response, state


def _with_notes(outcome: Outcome, posed: Posed, request: DispatchRequest, call: Call) -> Outcome:
    if posed.crossings:
        ids = listed(posed.problem.plant.units[index].id for index in sorted(posed.crossings))
        outcome = outcome.noting(f"Crossing a prohibited zone, and not turning back: {ids}.")
    if not request.HasField("time") and posed.time_ns - call.now_ns > NANOS:
        outcome = outcome.noting(
            "The last dispatch is ahead of the server's clock, so no time has passed since it: "
            "ResetState starts again."
        )
    return outcome
