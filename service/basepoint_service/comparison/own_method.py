"""Makes a solver of a researcher's function, for one comparison. It is never registered."""

import inspect
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from basepoint.v1.plant_pb2 import Plant
from basepoint_service.comparison.search import (
    Candidate,
    Record,
    RunEnded,
    Search,
    as_outputs,
    scored,
)
from basepoint_service.comparison.study import invalid
from basepoint_service.model.checker import check
from basepoint_service.model.constraint import Feature
from basepoint_service.model.problem import Problem
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.evolutionary.evaluation import new_evaluator, repair_only
from basepoint_service.solvers.evolutionary.method import BUDGET, small_problem
from basepoint_service.solvers.evolutionary.space import space_of
from basepoint_service.solvers.interface import Answer, Options
from basepoint_service.solvers.solver import Parameter, Solver, Step


def own_method(function: Callable[..., Any], plant: Plant) -> Solver:
    """It is called with a `Search`. Its arguments that default to a number are its parameters."""
    unwrapped = getattr(function, "func", function)  # Of a functools.partial.
    name = getattr(function, "__name__", getattr(unwrapped, "__name__", type(function).__name__))
    parameters = _parameters(function, name)

    def trace(problem: Problem, options: Options) -> tuple[Answer, list[Step]]:
        given, record = options.parameters, Record()
        budget = int(given.get(BUDGET.name, 0)) or None
        arguments = {
            each.name: (int if each.integer else float)(given[each.name])
            for each in parameters
            if each.name in given
        }
        with suppress(RunEnded):
            returned = function(Search(plant, problem, options, budget, record), **arguments)
            if returned is not None:
                _take(returned, problem, record, budget, name)
        return Answer(record.best_mw, None, record.timed_out, record.evaluations), record.steps

    return Solver(
        name,
        "A function of the caller's",
        lambda problem, options: trace(problem, options)[0],
        _warm_up,
        (*parameters, BUDGET),
        trace=trace,
        features=frozenset(Feature),
    )


def _parameters(function: Callable[..., Any], name: str) -> list[Parameter]:
    signature = inspect.signature(function)
    try:
        signature.bind(None)
    except TypeError:
        raise invalid(
            f"{name} must take the search as its first argument, and have defaults for the rest"
        ) from None
    _, *others = signature.parameters.values()
    if any(each.name == BUDGET.name for each in others):
        raise invalid(f"{name} has an argument {BUDGET.name}: rename it, or read search.budget")
    return [
        Parameter(
            each.name,
            float(each.default),
            *(-math.inf, math.inf, ""),
            integer=isinstance(each.default, Integral),
        )
        for each in others
        if isinstance(each.default, Real) and each.kind is not each.POSITIONAL_ONLY
    ]


def _take(returned: Any, problem: Problem, record: Record, budget: int | None, name: str) -> None:
    """A dispatch that the method returns is one more candidate, which is judged as it stands."""
    outputs_mw = returned.outputs_mw if isinstance(returned, Candidate) else returned
    outputs_mw = as_outputs(outputs_mw, problem)
    for i, operating in enumerate(problem.ranges):
        # The checker allows an offline unit no rounding at all.
        if not operating.is_running and abs(outputs_mw[i]) <= TOLERANCE_MW:
            outputs_mw[i] = 0.0
    candidate = scored(problem, outputs_mw)
    if candidate.violation:
        violations = check(problem, candidate.outputs_mw.tolist()).violations
        broken = ", ".join(sorted({each.constraint for each in violations})) or "a unit's range"
        warnings.warn(f"{name} returned a dispatch that breaks {broken}", stacklevel=1)
    if record.evaluations != budget and not isinstance(returned, Candidate):
        record.add(candidate)


def _warm_up() -> None:
    evaluator = new_evaluator(space_of(small_problem()), 0)
    repair_only(evaluator, evaluator.copy_mw)
