"""Each unit's best horizon at given prices, by dynamic programming over its stretches of running.

A block's priced figures are taken as their lower hull. Within a stretch, the least cost as a
function of the last output is then convex, and a ramp only widens it about its minimum. Stretches
are first priced without ramps, and again with them only if they turn out to be the best.
"""

import math
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.solvers.compiled import inlined_kernel, inner_kernel, kernel
from basepoint_service.solvers.curves import Records
from basepoint_service.solvers.schedule.components.commitment import Rules
from basepoint_service.solvers.schedule.components.mesh import Vertices
from basepoint_service.solvers.schedule.mixed_integer.stretches import (
    Hulls,
    follow_ramps,
    least_up_to,
    take_hull,
)

_SINCE_BEFORE, _MOST_LAZY_PASSES = -1, 12


class Plans(NamedTuple):
    """`values` is by unit, and the rest by period and unit.

    An output is the `share` of the way from the vertex `left` to the vertex `right`. No plan with
    the unit on costs less than `if_on`, and none with it off less than `if_off`.
    """

    values: Floats
    is_on: Flags
    left: Ints
    right: Ints
    share: Floats
    if_on: Floats
    if_off: Floats


class _Work(NamedTuple):
    """`stretches[s, k]` is the cost of running from period s until k, with the stop there.

    `started[s]` is the least cost before a start in s, with that start, and `stopped[k]` the least
    up to a stop in k. `onward` and `resting` are the same from there to the end.
    """

    stretches: Floats
    is_exact: Flags
    started: Floats
    stopped: Floats
    onward: Floats
    resting: Floats
    last_stop: Ints
    last_start: Ints
    next_duty: Ints
    """The first period, from each, in which the unit must be on."""
    ends: Floats


class Planner:
    def __init__(self, vertices: Vertices, blocks: Records, rules: Rules, units: Ints) -> None:
        periods = len(blocks)
        self._rules, self._units, self._shape = rules, units, blocks.shape
        self._first = np.searchsorted(vertices.block, np.arange(blocks.size + 1))
        self._mw = vertices.mw
        self._fall, self._rise = (np.ascontiguousarray(blocks[x]) for x in ("fall", "rise"))
        sizes = np.diff(self._first).reshape(blocks.shape)
        room = int(sizes.sum(axis=0).max()) + 2 * periods + 4
        self._hulls = Hulls(
            *(np.zeros(periods + 1, np.int64), np.zeros(room, np.int64)),
            *(np.zeros((2, room)), np.zeros((2, 2, room)), np.zeros((4, periods))),
        )
        floats, ints = np.zeros((4, periods + 1)), np.zeros((3, periods + 1), np.int64)
        stretches, ends = np.zeros((periods, periods + 1)), np.zeros((3, periods))
        self._work = _Work._make([stretches, np.zeros(periods, bool), *floats, *ints, ends])

    def plan(self, priced: Floats, with_regrets: bool = False) -> Plans:
        """`priced` is each vertex's value. Units that are not planned are left off, at no cost."""
        floats, ints = np.zeros((3, *self._shape)), np.zeros((2, *self._shape), np.int64)
        is_on = np.zeros(self._shape, bool)
        plans = Plans._make([np.zeros(self._shape[1]), is_on, *ints, *floats])
        curves, ramps = (self._first, self._mw, priced), (self._fall, self._rise)
        arguments = self._units, curves, ramps, self._rules, with_regrets
        _plan(*arguments, self._hulls, self._work, plans)
        return plans


@kernel
def _plan(
    units: Ints,
    curves: tuple[Ints, Floats, Floats],
    ramps: tuple[Floats, Floats],
    rules: Rules,
    with_regrets: bool,
    hulls: Hulls,
    work: _Work,
    plans: Plans,
) -> None:
    periods, count = rules.may_be_on.shape
    for i in units:
        is_ramped = False
        work.next_duty[periods] = periods
        for t in range(periods):
            take_hull(hulls, t, curves, t * count + i)
            hulls.moves[0, t], hulls.moves[1, t] = ramps[0][t, i], ramps[1][t, i]
            first, end = hulls.first[t], hulls.first[t + 1]
            if t > 0 and hulls.first[t - 1] < first < end:
                mw = hulls.points[0]
                is_ramped |= mw[end - 1] - mw[hulls.first[t - 1]] > ramps[1][t, i]
                is_ramped |= mw[first - 1] - mw[first] > ramps[0][t, i]
            back = periods - 1 - t
            work.next_duty[back] = back if rules.must_be_on[back, i] else work.next_duty[back + 1]
        _without_ramps(hulls, rules, i, work)
        for s in range(periods):
            work.is_exact[s] = not is_ramped
        last, passes = 0, _MOST_LAZY_PASSES if with_regrets else 0
        while True:
            if passes >= _MOST_LAZY_PASSES:
                for s in range(periods):
                    _with_ramps(hulls, rules, i, s, work)
            plans.values[i], last = _shortest(rules, i, work)
            before, k = passes, last
            while k > 0:
                passes += _with_ramps(hulls, rules, i, work.last_start[k], work)
                k = work.last_stop[work.last_start[k]]
            if passes == before:
                break
        _trace(hulls, rules, i, last, work, plans)
        if with_regrets:
            _regrets(rules, i, work, plans)


@inlined_kernel
def _start_limit(rules: Rules, i: int, s: int) -> float:
    return math.inf if s == 0 and rules.was_on[i] else float(rules.start_limit_mw[s, i])


@inlined_kernel
def _stop_limit(rules: Rules, i: int, k: int) -> float:
    return math.inf if k == len(rules.may_be_on) else float(rules.stop_limit_mw[k, i])


@inlined_kernel
def _stop_cost(rules: Rules, i: int, s: int, k: int) -> float:
    """Infinite if a stretch from s until k is too short."""
    if k == len(rules.may_be_on):
        return 0.0
    is_long = k - s >= rules.up_periods[i] or (s == 0 and rules.was_on[i])
    return float(rules.stop_costs[i]) if is_long and not rules.must_be_on[k, i] else math.inf


@inner_kernel
def _without_ramps(hulls: Hulls, rules: Rules, i: int, work: _Work) -> None:
    periods, (anywhere, first, last) = (
        len(work.is_exact),
        (work.ends[0], work.ends[1], work.ends[2]),
    )
    mw, values = hulls.points[0], hulls.points[1]
    for t in range(periods):
        begin, end = hulls.first[t], hulls.first[t + 1] if rules.may_be_on[t, i] else hulls.first[t]
        anywhere[t] = least_up_to(mw, values, begin, end, math.inf)[0]
        first[t] = least_up_to(mw, values, begin, end, _start_limit(rules, i, t))[0]
        last[t] = least_up_to(mw, values, begin, end, _stop_limit(rules, i, t + 1))[0]
    for s in range(periods):
        row, total = work.stretches[s], first[s]
        row[s] = total
        if total < math.inf:
            row[s + 1] = max(total, last[s]) + _stop_cost(rules, i, s, s + 1)
            for t in range(s + 1, periods):
                row[t + 1] = total + last[t] + _stop_cost(rules, i, s, t + 1)
                total += anywhere[t]


@inner_kernel
def _with_ramps(hulls: Hulls, rules: Rules, i: int, s: int, work: _Work) -> int:
    """Price the stretches from s again. Returns 0 if there was no need."""
    periods, row = len(work.is_exact), work.stretches[s]
    if work.is_exact[s] or row[s] == math.inf:
        return 0
    work.is_exact[s] = True
    for t in range(s, periods):
        hulls.moves[2, t] = _stop_limit(rules, i, t + 1)
    follow_ramps(hulls, s, periods, _start_limit(rules, i, s), work.ends[0])
    for t in range(s, periods):
        if row[t + 1] < math.inf:
            row[t + 1] = work.ends[0, t] + _stop_cost(rules, i, s, t + 1)
    return 1


@inner_kernel
def _shortest(rules: Rules, i: int, work: _Work) -> tuple[float, int]:
    """The least cost, and the period in which the last stretch ends."""
    periods, was_on = len(work.is_exact), rules.was_on[i]
    for k in range(periods + 1):
        work.stopped[k] = math.inf
    if was_on and rules.stop_limit_mw[0, i] > 0:
        work.stopped[0] = _stop_cost(rules, i, 0, 0)
    for s in range(periods):
        row, least, last = work.stretches[s], math.inf, _SINCE_BEFORE
        if row[s] < math.inf:
            if was_on and s == 0:
                least = 0.0
            elif not was_on and work.next_duty[0] >= s:
                least = rules.first_start_costs[s, i]
            for k in range(s - rules.down_periods[i], -1, -1):
                if work.next_duty[k] < s:
                    break
                value = work.stopped[k] + rules.start_costs[s - k, i]
                if value < least:
                    least, last = value, k
        work.started[s], work.last_stop[s] = least, last
        if least < math.inf:
            for k in range(s + 1, periods + 1):
                if least + row[k] < work.stopped[k]:
                    work.stopped[k], work.last_start[k] = least + row[k], s
    least, last = 0.0 if not was_on and work.next_duty[0] == periods else math.inf, _SINCE_BEFORE
    for k in range(periods + 1):
        if work.next_duty[k] == periods and work.stopped[k] < least:
            least, last = work.stopped[k], k
    return least, last


@inner_kernel
def _trace(hulls: Hulls, rules: Rules, i: int, k: int, work: _Work, plans: Plans) -> None:
    """Fill in the outputs of the stretches, from the one that ends in k."""
    mw, moves = hulls.points[0], hulls.moves
    while k > 0:
        s = work.last_start[k]
        follow_ramps(hulls, s, k, _start_limit(rules, i, s), work.ends[0])
        low, high = -math.inf, _stop_limit(rules, i, k)
        for t in range(k - 1, s - 1, -1):
            output, at = min(max(moves[3, t], low), high), hulls.first[t]
            low, high = output - moves[1, t], output + moves[0, t]
            while at + 2 < hulls.first[t + 1] and mw[at + 1] <= output:
                at += 1
            after = min(at + 1, hulls.first[t + 1] - 1)
            share = (output - mw[at]) / (mw[after] - mw[at]) if after > at else 0.0
            plans.is_on[t, i], plans.share[t, i] = True, min(max(share, 0.0), 1.0)
            plans.left[t, i], plans.right[t, i] = hulls.vertices[at], hulls.vertices[after]
        k = work.last_stop[s]


@inner_kernel
def _regrets(rules: Rules, i: int, work: _Work, plans: Plans) -> None:
    periods = len(work.is_exact)
    work.resting[periods] = 0.0
    for t in range(periods):
        plans.if_on[t, i] = plans.if_off[t, i] = math.inf
    for s in range(periods - 1, -1, -1):
        row, least = work.stretches[s], math.inf
        for k in range(periods if row[s] < math.inf else s, s, -1):
            least = min(least, row[k] + work.resting[k])
            plans.if_on[k - 1, i] = min(plans.if_on[k - 1, i], work.started[s] + least)
        work.onward[s] = least
        work.resting[s] = _rest(rules, i, s, work.stopped[s], work, plans)
    if not rules.was_on[i]:
        _rest(rules, i, _SINCE_BEFORE, 0.0, work, plans)


@inner_kernel
def _rest(rules: Rules, i: int, k: int, so_far: float, work: _Work, plans: Plans) -> float:
    """The least cost from a stop in k on. It lowers `if_off` for each period of that rest."""
    periods, first = len(work.is_exact), max(k, 0)
    least = 0.0 if work.next_duty[first] == periods else math.inf
    for t in range(work.next_duty[first], first - 1, -1):
        if t < periods:
            plans.if_off[t, i] = min(plans.if_off[t, i], so_far + least)
            if k == _SINCE_BEFORE:
                least = min(least, rules.first_start_costs[t, i] + work.onward[t])
            elif t - k >= rules.down_periods[i]:
                least = min(least, rules.start_costs[t - k, i] + work.onward[t])
    return least
