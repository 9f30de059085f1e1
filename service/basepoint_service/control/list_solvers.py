"""ListSolvers: each solver's name, parameters and defaults."""

from basepoint.v1.solver_pb2 import ListSolversResponse, SolverInfo, SolverParameter
from basepoint_service.solvers import registry
from basepoint_service.solvers.solver import Solver


def list_solvers() -> ListSolversResponse:
    return ListSolversResponse(solvers=map(_describe, registry.solvers()))


def _describe(solver: Solver) -> SolverInfo:
    return SolverInfo(
        name=solver.name,
        description=solver.description,
        proves_optimum=solver.proves_optimum,
        serves_front=solver.serves_front,
        parameters=[
            SolverParameter(
                name=parameter.name,
                description=parameter.description,
                default_value=parameter.default,
                min_value=parameter.low,
                max_value=parameter.high,
                integer=parameter.integer,
            )
            for parameter in solver.parameters
        ],
    )
