"""Chooses between the kernels, which branch quickly, and HiGHS, which takes any number of rows."""

import math
from collections.abc import Sequence

from basepoint_service.model.columns import is_large
from basepoint_service.model.constraint import Constraint
from basepoint_service.model.problem import Problem
from basepoint_service.solvers.exact import driver
from basepoint_service.solvers.flows import few_rows
from basepoint_service.solvers.flows.cuts import flow_constraints, without_flows
from basepoint_service.solvers.interface import Answer, Options

_MOST_ROWS_WITH_B_MATRIX = 64


def minimise(
    problem: Problem,
    options: Options,
    starts: Sequence[Sequence[float]] = (),
    absolute_gap: float | None = None,
    lessened: Constraint | None = None,
) -> Answer:
    """As `driver.minimise`, for any problem. Only the kernels know of a B matrix."""
    has_b, flows = problem.losses is not None and problem.losses.b is not None, problem.flows
    if not flow_constraints(problem) and (has_b or len(problem.steering) <= few_rows.MOST // 2):
        return driver.minimise(without_flows(problem), options, starts, absolute_gap, lessened)
    answer, is_final = Answer(None, -math.inf, True), False
    if flows and (has_b or not (flows.grid and is_large(problem.plant))):
        most = _MOST_ROWS_WITH_B_MATRIX if has_b else few_rows.MOST
        few = few_rows.FewRows(problem, lessened, ())
        answer, is_final = few.minimise(options, starts, absolute_gap, most)
    if not (is_final or has_b):
        # HiGHS is slow to load, and most plants never need it.
        from basepoint_service.solvers.flows import on_highs

        starts = [*starts, answer.outputs_mw] if answer.outputs_mw else starts
        answer = on_highs.minimise(problem, options, starts, absolute_gap, lessened)
    return answer._replace(lower_bound=None) if answer.lower_bound == -math.inf else answer
