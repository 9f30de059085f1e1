"""One request on one plant, which solvers run with no carried state and no fallback."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.registry_pb2 import PlantState
from basepoint.v1.solver_pb2 import SolverOptions
from basepoint_service.comparison.network import with_network_as_rows
from basepoint_service.control.call import Call
from basepoint_service.control.decoding.options import decode_options
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.control.formulation.levels import require_levels
from basepoint_service.control.formulation.period import formulate
from basepoint_service.control.planning.horizon import with_next_demand
from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.control.solving.outcome import vet
from basepoint_service.model.arrays import Floats
from basepoint_service.model.constraint import Feature
from basepoint_service.model.problem import Problem
from basepoint_service.solvers import registry
from basepoint_service.solvers.solver import Solver, Step

TIME_LIMIT_S = 10.0
"""For each run, unless one is given. It is long, so that the machine's speed decides nothing."""


def invalid(message: str) -> Refusal:
    return Refusal(Code.INVALID_ARGUMENT, message)


class Run(NamedTuple):
    """`objective` is the checker's. It and `outputs_mw` are None if nothing feasible was found."""

    seed: int
    objective: float | None
    outputs_mw: Floats | None
    evaluations: int
    seconds: float
    timed_out: bool
    steps: list[Step]
    lower_bound: float | None
    is_proven: bool


class Reference(NamedTuple):
    """What distances are measured from: the optimum, or failing a proof the lower bound."""

    objective: float | None
    is_optimum: bool

    def distance_percent(self, objective: float | None) -> float | None:
        if objective is None or not self.objective:
            return None
        return 100 * (objective - self.objective) / abs(self.objective)


class Study:
    """`request.solver` gives the time limit and the gap. Raises `Refusal` as Dispatch does."""

    def __init__(self, plant: Plant, request: DispatchRequest) -> None:
        self.plant, self._limits = plant, request.solver
        if request.solver.name or request.solver.parameters or request.solver.seed:
            raise invalid("solver may give only time_limit and relative_gap in a comparison")
        if request.HasField("steady"):
            raise invalid("steady is for a control loop: leave it out of a comparison")
        self._call = Call(decode_plant(plant), PlantState(), time.time_ns())
        self.problem = with_next_demand(formulate(request, self._call).problem, request)
        require_levels(self.problem, self.problem.stored_mwh)
        self.relative_gap = decode_options(self._limits, self._call)[1].relative_gap
        self._as_rows: Problem | None = None

    def problem_for(self, solver: Solver) -> Problem:
        """What the solver is given. Its answer is still checked against `problem`."""
        if (
            Feature.NETWORK in solver.features
            or not (flows := self.problem.flows)
            or not flows.grid
        ):
            return self.problem
        self._as_rows = self._as_rows or with_network_as_rows(self.problem, solver.name)
        return self._as_rows

    def run(self, solver: Solver, seed: int, parameters: Mapping[str, float]) -> Run:
        return self._run(solver, seed, parameters, self._limits)

    def reference(self) -> Reference:
        """A short time limit is meant for the methods, and does not cut the proof short."""
        limits = SolverOptions()
        limits.CopyFrom(self._limits)
        if limits.time_limit.seconds < TIME_LIMIT_S:
            limits.ClearField("time_limit")
        run = self._run(registry.find(registry.EXACT), 0, {}, limits)
        if run.lower_bound == math.inf:
            raise invalid(
                "no dispatch meets every constraint, so there is no optimum to compare with: "
                "a dispatch shows the closest one, and why"
            )
        if run.is_proven:
            return Reference(run.objective, True)
        is_bounded = run.lower_bound is not None and math.isfinite(run.lower_bound)
        return Reference(run.lower_bound if is_bounded else None, False)

    def _run(
        self, solver: Solver, seed: int, parameters: Mapping[str, float], limits: SolverOptions
    ) -> Run:
        problem = self.problem_for(solver)
        _, options = decode_options(limits, self._call, TIME_LIMIT_S)
        options = replace(options, seed=seed, parameters=parameters)
        started = time.perf_counter()
        if solver.trace:
            answer, steps = solver.trace(problem, options)
        else:
            answer, steps = solver.solve(problem, options), []
        seconds = time.perf_counter() - started
        objective, outputs_mw, bound = None, None, answer.lower_bound
        if answer.outputs_mw is not None:
            outcome = vet(self.problem, answer, solver.name)
            bound = outcome.lower_bound
            if not outcome.is_relaxed:
                objective, outputs_mw = outcome.checked.objective, np.array(outcome.outputs_mw)
        is_proven = objective is not None and options.proves(objective, bound)
        effort = answer.evaluations, seconds, answer.timed_out
        return Run(seed, objective, outputs_mw, *effort, steps, bound, is_proven)
