"""The solver that a request asks for, and the time that it may take."""

import time
from functools import cache

from basepoint.v1.solver_pb2 import SolverOptions
from basepoint_service.control.call import Call
from basepoint_service.control.decoding import limits
from basepoint_service.control.decoding.place import Place, quoted
from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.model.constraint import Feature
from basepoint_service.model.problem import Problem
from basepoint_service.solvers import registry
from basepoint_service.solvers.interface import DEFAULT_GAP, Options, UnhonouredError, require
from basepoint_service.solvers.solver import ParameterError, Solver

DEFAULT_TIME_LIMIT_S = 1.0

_PLACE = Place("solver")
_BUSES_PER_S, _MOST_FOR_BUSES_S = 250, 24.0
"""A network adds to the default time limit."""
_REPLY_S, _REPLY_S_PER_UNIT = 0.05, 1e-4
"""Kept back from the call's deadline, to check, explain, store and send the answer."""


def decode_options(
    message: SolverOptions, call: Call, default_time_limit_s: float = DEFAULT_TIME_LIMIT_S
) -> tuple[Solver, Options]:
    """The time limit runs from now, and ends in time to reply before the call's deadline."""
    solver, parameters = _solver(message, len(call.plant.units))
    gap = DEFAULT_GAP
    if message.HasField("relative_gap"):
        gap = _PLACE.number("relative_gap", message.relative_gap, 0, 1)
    limit_s = default_time_limit_s
    if network := call.plant.network:
        limit_s += min(len(network.bus_ids) / _BUSES_PER_S, _MOST_FOR_BUSES_S)
    if message.HasField("time_limit"):
        limit_s = _PLACE.seconds("time_limit", message.time_limit, may_be_zero=True)
        _PLACE.number("time_limit", limit_s, 0, limits.MAX_TIME_LIMIT_S)
    now = time.monotonic()
    left_s = max(call.deadline - now, 0.0)
    reply_s = _REPLY_S + _REPLY_S_PER_UNIT * len(call.plant.units)
    deadline = now + min(limit_s, max(left_s - reply_s, left_s / 2))
    return solver, Options(deadline, gap, message.seed, parameters, call.is_cancelled)


def refuse_unhonoured(problem: Problem, solver: str, features: frozenset[Feature]) -> None:
    try:
        require(problem, solver, features)
    except UnhonouredError as error:
        remedy = "leave that out" + (
            "" if solver == registry.EXACT else f", or choose {registry.EXACT}"
        )
        raise Refusal(
            Code.INVALID_ARGUMENT, f"solver.name: {error}: {remedy}", "solver.name"
        ) from None


@cache
def _default_solver() -> Solver:
    return registry.find(registry.EXACT)


def _solver(message: SolverOptions, units: int) -> tuple[Solver, dict[str, float]]:
    if not (message.name or message.parameters):
        return _default_solver(), {}
    parameters = dict(message.parameters)
    try:
        solver = registry.find(message.name)
        solver.settings(parameters, units)
    except registry.UnknownSolverError as error:
        raise Refusal(Code.INVALID_ARGUMENT, f"solver.name: {error}", "solver.name") from None
    except ParameterError as error:
        field = f"solver.parameters[{quoted(error.parameter)}]"
        raise Refusal(Code.INVALID_ARGUMENT, f"solver.parameters: {error}", field) from None
    return solver, parameters
