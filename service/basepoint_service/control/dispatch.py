"""Dispatch: one period's setpoints, and the state from which the next ones ramp."""

import time

from basepoint.v1.dispatch_pb2 import DispatchRequest, DispatchResponse
from basepoint.v1.registry_pb2 import PlantState
from basepoint_service.control.call import Call
from basepoint_service.control.decoding.options import decode_options, refuse_unhonoured
from basepoint_service.control.decoding.place import NANOS, REQUEST
from basepoint_service.control.decoding.work import require_room
from basepoint_service.control.explaining.loop import carry_loop, encode_loop
from basepoint_service.control.explaining.solution import encode_solution
from basepoint_service.control.formulation.levels import carry_levels
from basepoint_service.control.formulation.period import formulate
from basepoint_service.control.formulation.running import carry_running
from basepoint_service.control.formulation.state import next_state
from basepoint_service.control.planning.forecast import solve_with_forecast
from basepoint_service.control.planning.horizon import forecast_periods, with_next_demand
from basepoint_service.control.solving.setpoints import solve_setpoints
from basepoint_service.model.constraint import Feature
from basepoint_service.solvers.registry import EXACT

_AHEAD_OF_THE_CLOCK = (
    "The last dispatch is ahead of the server's clock, so no time has passed since it: "
    "ResetState starts again."
)


def dispatch(request: DispatchRequest, call: Call) -> tuple[DispatchResponse, PlantState]:
    """Touches no store: the revision is the caller's to set, and the state is its to keep."""
    started_ns = time.perf_counter_ns()
    solver, options = decode_options(request.solver, call)
    formulation = formulate(request, call)
    refuse_unhonoured(formulation.problem, solver.name, solver.features)
    if formulation.steady and Feature.MOVE_PENALTY not in solver.features:
        fault = f"is {solver.name}, which cannot honour steady: leave that out, or choose {EXACT}"
        raise REQUEST.refusal("solver.name", fault)
    later = []
    if request.forecast_mw and solver.reads_forecast:
        formulation = formulation._replace(problem=with_next_demand(formulation.problem, request))
    elif request.forecast_mw:
        later = forecast_periods(formulation, request)
    if solver.proves_optimum:
        require_room(formulation.problem, call)
    horizon = None
    if later:
        formulation, outcome, horizon = solve_with_forecast(formulation, solver, later, options)
    else:
        formulation, outcome, _ = solve_setpoints(formulation, solver, options)
    response = DispatchResponse(horizon=horizon)
    solution = response.solution
    if not request.HasField("time") and formulation.time_ns - call.now_ns > NANOS:
        outcome = outcome.noting(_AHEAD_OF_THE_CLOCK)
    encode_solution(formulation, outcome, options, stands_alone=horizon is None, into=solution)
    encode_loop(solution, formulation, outcome, options)
    if horizon is not None and not outcome.checked.violations:
        solution.status = horizon.status
    state = next_state(
        formulation.problem, outcome.outputs_mw, formulation.time_ns, formulation.crossings
    )
    carry_loop(state, formulation, solution)
    carry_running(state, formulation.problem, formulation.statuses, formulation.time_ns)
    carry_levels(state, formulation.problem, outcome.checked.stored_mwh)
    response.time.seconds, response.time.nanos = divmod(formulation.time_ns, NANOS)
    solve_time = response.solve_time
    solve_time.seconds, solve_time.nanos = divmod(time.perf_counter_ns() - started_ns, NANOS)
    return response, state
