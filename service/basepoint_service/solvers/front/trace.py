"""Traces the front with the exact solver, within a time limit that its points share.

Each point is the least of cost + w * emissions under a cap, where the weight w only breaks ties.
If that sum is at least L under the cap, then whatever emits at most E costs at least L - w * E.
So the weight takes nothing from a point's bound.
"""

import math
import time
from dataclasses import replace
from typing import NamedTuple

from basepoint_service.model.problem import Objective, Problem, Quantity
from basepoint_service.solvers import exact
from basepoint_service.solvers.constraint_relaxation import with_tiny_overloads
from basepoint_service.solvers.front.archive import Archive, Point, checked_point, covers
from basepoint_service.solvers.front.spacing import Probe, Scale, plan, thinned
from basepoint_service.solvers.interface import Answer, Options

_END_SHARE = 1 / 8
"""Of the time that is left, the least that a solve for one of the ends is given."""

_SHORTEST_SOLVE_S = 0.02
_ROUNDING = 2e-14
_EASE = 2e-11
"""The share by which each cap is raised. A cap comes from other points' emissions, whose rounding
must not shut out a far cheaper dispatch. And at the very least emissions, the cap's price would be
infinite, so that no bound could close."""
_TIE_SHARE_OF_COST, _TIE_SHARE_OF_SPAN = 5e-7, 1e-3
"""Across the whole front, the weight adds no more than either of these to the cost."""
_CLEARLY_CLEANER = 1e-4
"""Of the span. On a smooth front, the weight alone moves a point by less."""
_GAP_SHARE_OF_STEP = 0.05
_FINER = 0.1
"""Of the gap. Where the front is steep, the solver's tolerance on a cap takes up part of it."""
_BARELY_SHORTER = 0.9
"""A cap misses if it leaves more than this share of its step."""


class Front(NamedTuple):
    """From the cheapest point to the cleanest. Not `complete` if some may be missing."""

    points: list[Point]
    complete: bool


def end_gap(options: Options) -> float:
    """The gap to which ends and ties are solved.

    Near its own least, one objective changes with the square of the change in the other.
    """
    return options.relative_gap**2


def trace(problem: Problem, pollutant: str, cheapest: Answer, most: int, options: Options) -> Front:
    """At most `most` points. `cheapest` is a feasible answer to the problem as it stands."""
    tracer = _Tracer(problem, pollutant, most, options)
    points = tracer.archive.points
    tracer.find_ends(cheapest)
    while not options.is_out_of_time():
        probes, count, missing = plan(points, most)
        for done, probe in enumerate(probes):
            if not options.is_out_of_time():
                tracer.split(probe, missing - done)
        if not probes and not tracer.prove(thinned(points, count)):
            break
    else:
        _, count, missing = plan(points, most)
    may_lack_some = missing or (count < most and tracer.has_doubt)
    has_both_ends = tracer.cleanest_cut_short_after_s is None
    return Front(thinned(points, count)[::-1], has_both_ends and not may_lack_some)


class _Tracer:
    """The solves of one front, and what they have shown so far."""

    def __init__(self, problem: Problem, pollutant: str, most: int, options: Options) -> None:
        self.problem, self.pollutant, self.most, self.options = problem, pollutant, most, options
        self.archive = Archive()
        self.weight = 0.0
        self.settled: set[Point] = set()
        """Points that the solver has finished with, though without a proof."""
        self.cleanest_cut_short_after_s: float | None = None
        """Set while something cleaner than the cleanest point may exist."""
        self.last_solve_was_proven = False
        self.has_doubt = False
        """Whether a solve ran out of time, so that what looks like a gap may not be one."""

    def find_ends(self, first: Answer) -> None:
        """The least cost of the cleanest dispatches, and the least emissions of the cheapest."""
        points, cheapest = self.archive.points, self._checked(first.outputs_mw)
        if cheapest is None:
            raise ValueError("a front must start from a feasible dispatch")
        cheapest.lower_bound = -math.inf if first.lower_bound is None else first.lower_bound
        cheapest.highest_cap = self.problem.caps.get(self.pollutant, cheapest.emission)
        cheapest.cut_short_after_s = 0.0 if first.timed_out else None
        cheapest.evaluations = first.evaluations
        self.archive.add(cheapest)
        self._find_cleanest(self._end_share_s())
        if len(points) > 1:
            scale = Scale.of(points)
            self.weight = min(_TIE_SHARE_OF_COST * scale.cost_size, _TIE_SHARE_OF_SPAN * scale.cost)
            self.weight /= scale.emission
            self._break_tie(points[-1], self._share_s(self.most))

    def _find_cleanest(self, share_s: float) -> None:
        points = self.archive.points
        objective = Objective(Quantity.EMISSION, {self.pollutant: 1.0})
        options = self._options(share_s, end_gap(self.options))
        starts = [points[0].outputs_mw]
        least = exact.solve(replace(self.problem, objective=objective), options, starts)
        if eased := with_tiny_overloads(self.problem, starts[0], least):
            self.problem = eased
            least = exact.solve(replace(eased, objective=objective), options, starts)
        if point := self._checked(least.outputs_mw):
            self.archive.add(point)
        self._solve(points[0].emission, self.options.relative_gap, self._end_share_s())
        is_proven = self.options.proves(points[0].emission, least.lower_bound)
        is_open = least.timed_out and not is_proven and self.most > 1
        self.cleanest_cut_short_after_s = share_s if is_open else None

    def split(self, probe: Probe, missing: int) -> None:
        """Solve finely enough to tell the new point's cost from that of its neighbours."""
        step, scale, share_s = probe.step, probe.scale, self._share_s(missing)
        rise = (step.clean.cost - step.cheap.cost) / probe.parts / scale.cost_size
        gap = min(self.options.relative_gap, _GAP_SHARE_OF_STEP * rise)
        tried_up_to = step.clean.highest_cap
        point = self._solve(probe.cap, gap, share_s)
        misses, barely = step.clean.misses + 1, _BARELY_SHORTER * step.open_length
        if point is step.clean:
            point.misses = misses
            if not (self.last_solve_was_proven or point.cut_short_after_s):
                # The solver gave up, which is no sign that the whole range is empty.
                point.highest_cap = (tried_up_to + probe.cap) / 2
            return
        step.clean.misses = misses if scale.open_length(step.clean, point) > barely else 0
        point.misses = misses if scale.open_length(point, step.cheap) > barely else 0
        if point.emission < probe.cap - scale.finest_cap:
            self._break_tie(point, share_s)

    def prove(self, points: list[Point]) -> bool:
        """Solve what is unproven again, for at least twice as long. False if that cannot help.

        The least emissions come first, and then each point under a cap at its own.
        """
        left_s, last_s = self._left_s(), self.cleanest_cut_short_after_s
        if last_s is not None and 4 * last_s < left_s:
            self._find_cleanest(left_s / 2)
            return True
        unproven = [p for p in points if not self.options.proves(p.cost, p.lower_bound)]
        tried = False
        for done, point in enumerate(unproven):
            left_s, least_s = self._left_s(), point.cut_short_after_s or 0.0
            if point in self.settled or 2 * least_s >= left_s or self.options.is_cancelled():
                continue
            share_s = max(left_s / (len(unproven) - done), 2 * least_s)
            gap = self.options.relative_gap * (1.0 if least_s else _FINER)
            found = self._solve(point.emission, gap, share_s)
            if found.cut_short_after_s is None:
                self.settled.update((point, found))
            tried = True
        return tried

    def _break_tie(self, point: Point, share_s: float) -> None:
        """A cap that does not bind leaves open whether something cleaner costs the same."""
        is_hard = point.cut_short_after_s is not None or self.options.is_out_of_time()
        if is_hard or len(self.archive.points) < 2:
            return
        problem = self._capped(point.emission, self.weight)
        options = self._options(share_s, end_gap(self.options))
        answer = exact.solve(problem, options, [point.outputs_mw])
        clearly = point.emission - _CLEARLY_CLEANER * Scale.of(self.archive.points).emission
        found = self._checked(answer.outputs_mw)
        if found and found.emission < clearly and covers(found, point):
            found.evaluations = point.evaluations + answer.evaluations
            self.archive.add(found)

    def _solve(self, cap: float, gap: float, share_s: float) -> Point:
        """The cheapest point under a cap, or a hair above it."""
        point = self.archive.cheapest_under(cap)
        cap = min(cap + _EASE * abs(cap), max(cap, self.problem.caps.get(self.pollutant, math.inf)))
        if self.weight and point.cost:
            gap /= 1.1 + abs(self.weight * cap / point.cost)
        problem = self._capped(cap, self.weight)
        answer = exact.solve(problem, self._options(share_s, gap), [point.outputs_mw])
        if answer.outputs_mw != point.outputs_mw:
            added = self.archive.add(self._checked(answer.outputs_mw) or point)
            point = self.archive.cheapest_under(max(cap, added.emission))
        bound, own_bound = answer.lower_bound, -math.inf
        if bound is not None and bound < math.inf and point.emission <= cap + _ROUNDING * abs(cap):
            own_bound = bound - self.weight * point.emission
        point.lower_bound = max(point.lower_bound, own_bound)
        point.highest_cap = max(point.highest_cap, cap)
        point.cut_short_after_s = share_s if answer.timed_out else None
        point.evaluations += answer.evaluations
        self.has_doubt |= answer.timed_out
        self.last_solve_was_proven = self.options.proves(point.cost, own_bound)
        return point

    def _capped(self, cap: float, weight: float) -> Problem:
        objective = Objective(self.problem.objective.quantity, {self.pollutant: weight})
        caps = {**self.problem.caps, self.pollutant: cap}
        return replace(self.problem, caps=caps, objective=objective)

    def _checked(self, outputs_mw: list[float] | None) -> Point | None:
        return checked_point(self.problem, self.pollutant, outputs_mw) if outputs_mw else None

    def _share_s(self, missing: int) -> float:
        """Two shares are held back, for the solves that find a gap and not a point."""
        return max(self._left_s() / (missing + 2), _SHORTEST_SOLVE_S)

    def _end_share_s(self) -> float:
        return max(self._share_s(self.most), _END_SHARE * self._left_s())

    def _left_s(self) -> float:
        return self.options.deadline - time.monotonic()

    def _options(self, share_s: float, gap: float) -> Options:
        deadline = min(time.monotonic() + share_s, self.options.deadline)
        return Options(deadline, gap, is_cancelled=self.options.is_cancelled, is_strict=True)
