"""The exact solver's kernels, on the few limits that turn out to matter.

Leaving a limit out can only lower a bound. So an answer that breaks none of them keeps its proof.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from basepoint_service.model.constraint import Constraint
from basepoint_service.model.network.power_flow import PowerFlow
from basepoint_service.model.problem import Problem
from basepoint_service.solvers.exact import driver
from basepoint_service.solvers.flows.cuts import (
    BROKEN_MW,
    Cut,
    asked_of,
    broken,
    cuts_of,
    flow_constraints,
    next_cuts,
    without_flows,
)
from basepoint_service.solvers.flows.rows import row_of
from basepoint_service.solvers.flows.shift_factors import ShiftFactors
from basepoint_service.solvers.interface import Answer, Options

MOST = 16
"""With more rows, a node of the kernels takes about as long as one on HiGHS."""
_PROBING_BATCHES = 3
_LAST_SHARE = 0.8


class FewRows:
    """A row is one cut or, where an overload is allowed, the sum of all that are broken."""

    def __init__(self, problem: Problem, lessened: Constraint | None, cuts: Sequence[Cut]) -> None:
        self._problem, self._lessened, self._asked = problem, lessened, asked_of(problem, lessened)
        self._factors, self._rows = ShiftFactors(problem), dict[tuple[Cut, ...], Constraint]()
        for cut in cuts:
            self._add((cut,))

    def minimise(
        self,
        options: Options,
        starts: Sequence[Sequence[float]],
        absolute_gap: float | None,
        most_rows: float,
    ) -> tuple[Answer, bool]:
        """The best answer, and whether it is final. It is not if more rows would be needed.

        Short searches find the rows before a long one is made.
        """
        best = Answer(None, -math.inf, True)
        probing = replace(options, most_batches=min(options.most_batches, _PROBING_BATCHES))
        turn = probing
        while True:
            inner = without_flows(self._problem, self._rows.values())
            tried = [*starts, best.outputs_mw] if best.outputs_mw else starts
            answer = driver.minimise(inner, turn, tried, absolute_gap, self._lessened)
            bounds = [x for x in (best.lower_bound, answer.lower_bound) if x is not None]
            best = Answer(best.outputs_mw, max(bounds), True, best.evaluations + answer.evaluations)
            if answer.outputs_mw:
                found = self._problem.power_flow(answer.outputs_mw)
                if new := [each for each in self._missing(found) if each not in self._rows]:
                    if len(self._rows) + len(new) > most_rows:
                        break
                    for each in new:
                        self._add(each)
                    turn = probing
                    continue
                if not self._asked.is_met(found):
                    break
                best = best._replace(outputs_mw=answer.outputs_mw)
            if not answer.timed_out or options.is_out_of_time():
                return best._replace(timed_out=answer.timed_out), True
            if turn is not probing and (turn is options or not turn.is_out_of_time()):
                return best, True
            turn = options.share(_LAST_SHARE) if turn is probing else options
        return best, False

    def _missing(self, found: PowerFlow) -> Iterator[tuple[Cut, ...]]:
        asked = self._asked
        held = {kind: mw for kind, mw in asked.allowed_mw.items() if not asked.is_soft(kind)}
        known = [each[0] for each in self._rows]
        yield from ((cut,) for cut in next_cuts(found, asked._replace(allowed_mw=held), known, 3))
        for kind, allowed_mw in asked.allowed_mw.items():
            if kind is asked.lessened:
                yield from ((cut,) for cut in cuts_of(kind, broken(found, kind)))
            elif allowed_mw and found.overload_mw(kind) > allowed_mw + BROKEN_MW:
                yield tuple(sorted(cuts_of(kind, broken(found, kind))))

    def _add(self, cuts: tuple[Cut, ...]) -> None:
        kind, (factors, most_mw) = cuts[0].kind, self._factors.as_lines(cuts)
        like = flow_constraints(self._problem)[kind]
        if kind is self._asked.lessened:  # Rows with its key are minimised together.
            self._rows[cuts] = row_of(factors[0], float(most_mw[0]), like, like.item)
        else:
            allowed_mw = float(most_mw.sum()) + self._asked.allowed_mw[kind]
            self._rows[cuts] = row_of(factors.sum(axis=0), allowed_mw, like, str(len(self._rows)))
