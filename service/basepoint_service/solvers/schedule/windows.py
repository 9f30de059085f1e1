"""Solves a horizon in windows, with the ramps between them left out.

The windows' bounds add up to a bound on the whole. Every period starts as a window of its own, and
two are joined only when their answers break a ramp. So the work grows with the stretches in which
ramps bind, and one stretch's branching does not multiply another's.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.branch_and_bound import BranchAndBound
from basepoint_service.solvers.schedule.dispatch_ranges import (
    RAMP_ROUNDING_MW,
    DispatchRanges,
    Horizon,
)
from basepoint_service.solvers.schedule.model import Incumbent
from basepoint_service.solvers.schedule.periods import alone
from basepoint_service.solvers.schedule.splice import splice
from basepoint_service.solvers.schedule.terms import OBJECTIVE

_FIRST_PASS_SHARE = 0.3
_ROUNDING = 1e-9


@dataclass
class _Window:
    """One with no tree is a single period, which the one-period solver handles."""

    first: int
    end: int
    bound: float
    is_finished: bool
    tree: BranchAndBound | None = None
    seconds: float = 0.05
    seeded_at: float = math.inf
    """The value of the last whole schedule that its tree was offered a part of."""


class Windows:
    def __init__(
        self, horizon: Horizon, dispatch_ranges: DispatchRanges, best: Incumbent, options: Options
    ) -> None:
        self._horizon, self._dispatch_ranges, self._best = horizon, dispatch_ranges, best
        self._options = replace(options, relative_gap=0.9 * options.relative_gap)
        self._draft = best.outputs.copy()
        self._windows = [_Window(t, t + 1, -math.inf, False) for t in range(len(horizon))]
        objectives = best.model.assess(best.outputs).excess[:, OBJECTIVE]
        self._ceilings = objectives + _ROUNDING * (np.abs(objectives) + 1)
        first_pass = self._options.share(_FIRST_PASS_SHARE)
        for window in self._windows:
            if not options.is_out_of_time():
                self._solve_alone(window, first_pass.share(1 / (len(horizon) - window.first)))
        self.bound = math.fsum(window.bound for window in self._windows)
        self._offer_draft()

    def steps(self) -> Iterator[float]:
        """Raise `bound` and offer schedules until nothing is left to do. Yields the work done."""
        while True:
            self._join_broken()
            pending = [window for window in self._windows if not window.is_finished]
            if not pending:
                return
            before = self._draft.copy()
            for window in pending:
                work = self._advance(window)
                self.bound = max(self.bound, math.fsum([each.bound for each in self._windows]))
                is_last = window is pending[-1] or self._options.is_out_of_time()
                if is_last and not np.array_equal(before, self._draft):
                    self._offer_draft()
                yield work

    def _solve_alone(self, window: _Window, options: Options) -> None:
        t = window.first
        answer = alone(self._horizon[t], self._dispatch_ranges, self._best.model, t, options)
        if answer.outputs_mw is not None:
            self._draft[t] = answer.outputs_mw
        if answer.lower_bound is not None and answer.lower_bound > self._ceilings[t]:
            # The first schedule meets this period only within tolerance, as the model allows.
            window.tree = self._tree(t, t + 1, window.bound)
        else:
            window.is_finished = not answer.timed_out
            if answer.lower_bound is not None:
                window.bound = max(window.bound, answer.lower_bound)

    def _advance(self, window: _Window) -> float:
        if (tree := window.tree) is None:
            window.seconds *= 2
            deadline = min(self._options.deadline, monotonic() + window.seconds)
            self._solve_alone(window, replace(self._options, deadline=deadline))
            return window.seconds
        cut, work = slice(window.first, window.end), tree.work
        if self._best.value < window.seeded_at:
            window.seeded_at = self._best.value
            tree.best.offer(self._best.outputs[cut])
        if not tree.is_finished:
            tree.step()
        window.bound, window.is_finished = max(window.bound, tree.bound), tree.is_finished
        self._draft[cut] = tree.best.outputs
        return max(tree.work - work, 1e-4)

    def _tree(self, first: int, end: int, bound: float) -> BranchAndBound:
        best = Incumbent(self._best.model.window(first, end), self._best.outputs[first:end])
        return BranchAndBound(best, self._draft[first:end].copy(), bound, self._options)

    def _broken_ramps(self) -> list[bool]:
        """By the period that each leads into."""
        step, blocks = np.diff(self._draft, axis=0), self._best.model.blocks[1:]
        excess = np.maximum(step - blocks["rise"], -step - blocks["fall"]).max(axis=1)
        return [False, *(excess > RAMP_ROUNDING_MW).tolist()]

    def _offer_draft(self) -> None:
        model, schedules = self._best.model, [self._draft, self._best.outputs]
        if any(self._broken_ramps()):
            objectives = [model.assess(each).excess[:, OBJECTIVE] for each in schedules]
            self._best.offer(splice(model, schedules, objectives))
        else:
            self._best.offer(self._draft)

    def _join_broken(self) -> None:
        """Join settled windows across broken ramps, with some single periods on either side."""
        windows, is_broken = self._windows, self._broken_ramps()
        joins = [False] * len(windows)
        for k in range(1, len(windows)):
            pair = windows[k - 1], windows[k]
            if is_broken[pair[1].first] and all(w.is_finished or not w.tree for w in pair):
                joins[k] = True
                margin = 1 + (pair[1].end - pair[0].first) // 4
                for side in (range(k - 2, k - 2 - margin, -1), range(k + 1, k + 1 + margin)):
                    for near in side:
                        if not 0 <= near < len(windows) or windows[near].tree:
                            break
                        joins[near if near > k else near + 1] = True
        starts = [k for k, joined in enumerate(joins) if not joined]
        groups = [windows[a:b] for a, b in zip(starts, [*starts[1:], len(windows)], strict=True)]
        self._windows = [group[0] if len(group) == 1 else self._joined(group) for group in groups]

    def _joined(self, group: list[_Window]) -> _Window:
        first, end, bound = group[0].first, group[-1].end, math.fsum(w.bound for w in group)
        return _Window(first, end, bound, False, self._tree(first, end, bound))
