"""The closest dispatch that can be reached, when not every constraint can be met.

The constraints are settled from the last to be relaxed to the first. Each is broken by as little
as those before it allow, and is then held there. Each stage starts from the dispatch of the one
before, so there is always an answer.
"""

import math
from collections.abc import Sequence

from basepoint_service.model.checker import check
from basepoint_service.model.constraint import Constraint, Overloads
from basepoint_service.model.filling import filled_in_range
from basepoint_service.model.intervals import ROUNDING_MW
from basepoint_service.model.network.flows import Kind
from basepoint_service.model.problem import Problem
from basepoint_service.solvers.exact import solve
from basepoint_service.solvers.exact.fuel_changes import onto_cheaper_fuels
from basepoint_service.solvers.exact.routing import minimise
from basepoint_service.solvers.interface import Answer, Options

_CLOSE_ENOUGH = 0.1
"""Of a constraint's tolerance."""
_SAME = 1e-7


def closest(problem: Problem, options: Options) -> Answer:
    """The cheapest of the closest dispatches.

    No dispatch with the same or smaller violations costs less than its bound. There is none
    unless the least violations were proven.
    """
    stages = _Stages(problem, options)
    lowest_mw = [operating.dispatch_range[0][0] for operating in problem.ranges]
    unconstrained = problem.with_limits({each.key: None for each in problem.constraints})
    best = stages.settle(unconstrained, problem.constraints, lowest_mw)
    bound = best.lower_bound if stages.is_least and best.lower_bound != math.inf else None
    timed_out = stages.timed_out or best.timed_out
    return Answer(best.outputs_mw, bound, timed_out, stages.nodes, stages.is_least)


def solve_or_relax(problem: Problem, options: Options) -> Answer:
    answer = solve(problem, options.share(0.5))
    return answer if answer.outputs_mw else closest(problem, options)


def compare(problem: Problem, one_mw: Sequence[float], other_mw: Sequence[float]) -> int:
    """-1 if the first dispatch comes closer to the constraints, 1 if the other does, or else 0."""
    excesses = problem.excesses(one_mw), problem.excesses(other_mw)
    for each, one, other in zip(problem.constraints, *excesses, strict=True):
        if not math.isclose(one, other, rel_tol=_SAME, abs_tol=each.tolerance):
            return -1 if one < other else 1
    return 0


def with_tiny_overloads(held: Problem, outputs_mw: list[float], answer: Answer) -> Problem | None:
    """The problem to try again, if a search from these outputs was stopped by a tiny overload.

    An overload within the tolerance counts as none, so relaxation leaves its limit as it is. If it
    cannot be avoided, later searches find nothing, or only their start, until it is allowed.
    """
    if answer.timed_out or answer.outputs_mw not in (None, outputs_mw):
        return None
    limits = {}
    for each in held.constraints:
        if isinstance(each.terms, Overloads):
            total_mw = held.power_flow(outputs_mw).overload_mw(each.terms.kind, 0.0)
            if total_mw > each.limit + ROUNDING_MW:
                limits[each.key] = total_mw
    return held.with_limits(limits) if limits else None


class _Stages:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options, self._rough_mw = problem, options, filled_in_range(problem)
        self.is_least, self.timed_out, self.nodes = True, False, 0

    def settle(
        self, held: Problem, pending: Sequence[Constraint], outputs_mw: list[float]
    ) -> Answer:
        """`held` has the constraints that are settled, at limits that `outputs_mw` meet."""
        if not pending:
            answer = solve(held, self._options, [outputs_mw])
            if eased := with_tiny_overloads(held, outputs_mw, answer):
                answer = solve(eased, self._options, [outputs_mw])
            self.nodes += answer.evaluations
            return answer._replace(outputs_mw=answer.outputs_mw or outputs_mw)
        this, later = pending[0], pending[1:]
        if this.is_equality and held.limits.get(Kind.ISLAND.key):
            # One island's surplus is of no use to another that is short.
            return self.settle(held, later, outputs_mw)
        outputs_mw = self._least(held, this, outputs_mw)
        held = held.relaxed_to(outputs_mw, 1.0) if held.flows else held
        total = this.terms.total(held, outputs_mw)
        limit = total if this.excess(total) > 0 else this.limit
        best = self.settle(held.with_limits({this.key: limit}), later, outputs_mw)
        if this.is_equality and this.excess(total) > this.tolerance:
            # In the middle of a gap a surplus is as close as a shortfall, and may be the better.
            mirrored = held.with_limits({this.key: 2 * this.limit - total})
            if other_mw := minimise(mirrored, self._options).outputs_mw:
                return self._better(best, self.settle(mirrored, later, other_mw))
        return best

    def _least(self, held: Problem, this: Constraint, outputs_mw: list[float]) -> list[float]:
        """Minimise one violation, in at most half of the time that is left."""
        options, starts = self._options.share(0.5), [outputs_mw, self._rough_mw]

        def least_within(problem: Problem) -> Answer:
            problem = problem.with_limits({this.key: this.limit})
            return minimise(problem, options, starts, _CLOSE_ENOUGH * this.tolerance, this)

        answer = least_within(held)
        is_broken = answer.lower_bound is not None and answer.lower_bound > 0
        if is_broken and (eased := with_tiny_overloads(held, outputs_mw, answer)):
            answer = least_within(eased)
        self.timed_out |= answer.timed_out
        self.nodes += answer.evaluations
        found_mw = answer.outputs_mw or outputs_mw
        excess = this.excess(this.terms.total(held, found_mw))
        bound = answer.lower_bound
        floor = 0.0 if bound is None or bound == math.inf else bound
        self.is_least &= excess - max(floor, 0.0) <= this.tolerance + _SAME * excess
        return onto_cheaper_fuels(held, found_mw) or found_mw

    def _better(self, one: Answer, other: Answer) -> Answer:
        """The one that comes closer to the later constraints, or else the cheaper."""
        assert one.outputs_mw and other.outputs_mw
        if order := compare(self._problem, one.outputs_mw, other.outputs_mw):
            return one if order < 0 else other
        costs = [check(self._problem, mw).objective for mw in (one.outputs_mw, other.outputs_mw)]
        bounds = [each.lower_bound for each in (one, other) if each.lower_bound is not None]
        bound = min(bounds) if len(bounds) == 2 else None
        return (one if costs[0] <= costs[1] else other)._replace(lower_bound=bound)
