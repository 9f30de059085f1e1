"""The search on HiGHS: its root, and then the kernels or its own branching if a gap is left."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from basepoint_service.model.columns import is_large
from basepoint_service.model.columns.ranges import range_columns
from basepoint_service.model.constraint import Constraint
from basepoint_service.model.network.flows import Flows
from basepoint_service.model.problem import Problem
from basepoint_service.solvers.flows import few_rows, starting
from basepoint_service.solvers.flows.branching import branch
from basepoint_service.solvers.flows.generation import Generation, Round
from basepoint_service.solvers.flows.lagrangian import Lagrangian
from basepoint_service.solvers.interface import ABSOLUTE_GAP, SMALLEST_GAP, Answer, Options

_ROUNDING_GAP = 1e-9
_KERNELS_SHARE = 0.6


def minimise(
    problem: Problem,
    options: Options,
    starts: Sequence[Sequence[float]],
    absolute_gap: float | None,
    lessened: Constraint | None,
) -> Answer:
    if problem.flows is None:
        problem = replace(problem, flows=Flows((), None, problem.plant))
    gaps = max(options.relative_gap, SMALLEST_GAP), ABSOLUTE_GAP
    if absolute_gap is not None:
        gaps = _ROUNDING_GAP, absolute_gap
    rows = Lagrangian(problem, lessened)
    search = Generation(rows, options, gaps)
    if (root := search.from_guess()) is None:
        root = search.relax({}, -math.inf)
        if search.last:
            starting.leave_start(rows, search.master, *search.last)
    bound, nodes = root.bound, 1
    if bound < search.cutoff:
        for start in [*starts, *(() if root.last else starting.outputs_so_far(rows))]:
            search.offer(np.array(start, np.float64))
    if root.last and bound < search.cutoff:
        by_kernels = _by_kernels(search, root.last, options, absolute_gap, lessened)
        if by_kernels.lower_bound is not None:
            bound = max(bound, by_kernels.lower_bound)
        nodes += by_kernels.evaluations
        if not by_kernels.timed_out:
            search.master.programme.close()
            return by_kernels._replace(lower_bound=bound)
        branched, more = branch(search, root, options)
        bound, nodes = max(bound, branched), nodes + more - 1
    search.master.programme.close()
    if search.best_mw is None:
        return Answer(None, bound, bound < math.inf, nodes)
    is_open = bound < search.cutoff
    answer = Answer(search.best_mw.tolist(), min(bound, search.best), is_open, nodes)
    has_starts = not (problem.objective.moves or np.isnan(range_columns(problem).start_mw).all())
    if search.last and nodes == 1 and has_starts and not is_open:
        mixture, found = search.last
        return answer._replace(undecided=rows.undecided(mixture.prices, found, search.spans))
    return answer


def _by_kernels(
    search: Generation,
    root: Round,
    options: Options,
    absolute_gap: float | None,
    lessened: Constraint | None,
) -> Answer:
    """The kernels' search, starting from the cuts that have a price, if those are few.

    It is only for a large plant with a network. Any other tried the kernels before HiGHS.
    """
    problem, most = search.rows.problem, few_rows.MOST
    priced = [search.rows.cuts[k] for k in np.flatnonzero(root.mixture.prices.cuts > 0)]
    is_untried = problem.flows and problem.flows.grid and is_large(problem.plant)
    if not is_untried or len(priced) > most * 3 // 4 or any(cut.is_pooled for cut in priced):
        return Answer(None, None, True)
    known = [] if search.best_mw is None else [search.best_mw.tolist()]
    few = few_rows.FewRows(problem, lessened, priced)
    answer, _ = few.minimise(options.share(_KERNELS_SHARE), known, absolute_gap, most * 3 // 2)
    if answer.outputs_mw:
        search.offer(np.array(answer.outputs_mw))
    return answer
