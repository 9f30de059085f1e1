"""When units may start and stop, counted in periods, and what that costs."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.model.commitment import TOLERANCE_S, Commitment
from basepoint_service.model.intervals import within
from basepoint_service.model.problem import Mode, OperatingRange, Quantity
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.schedule.components.programme import Programme, Term
from basepoint_service.solvers.schedule.dispatch_ranges import Horizon


class Rules(NamedTuple):
    """The last index is always the unit. One that is not committed is on throughout.

    Costs are divided by a period's hours, as the objective is a sum of rates.
    """

    was_on: Flags
    up_periods: Ints
    down_periods: Ints
    must_be_on: Flags
    may_be_on: Flags
    start_limit_mw: Floats
    """By the first period on. Minus infinity where it may not start."""
    stop_limit_mw: Floats
    """By the first period off, on the output of the one before. Likewise."""
    first_start_costs: Floats
    """By period, for a unit that has been off since before the horizon."""
    start_costs: Floats
    """By the number of periods since a stop."""
    stop_costs: Floats

    def of(self, units: list[int] | Ints) -> "Rules":
        return Rules._make(np.ascontiguousarray(each[..., units]) for each in self)

    def free_of_cost(self) -> "Rules":
        return Rules._make([*self[:-3], *(np.zeros(each.shape) for each in self[-3:])])

    def changes(self, is_on: Flags) -> tuple[Flags, Flags]:
        """The starts and the stops."""
        before = np.vstack([self.was_on, is_on[:-1]])
        return is_on & ~before, before & ~is_on

    def costs(self, is_on: Flags) -> Floats:
        """Of each unit's starts and stops."""
        (starts, stops), periods = self.changes(is_on), np.arange(len(is_on))[:, None]
        stopped = np.maximum.accumulate(np.where(stops, periods, -1))
        again = np.take_along_axis(self.start_costs, periods - np.maximum(stopped, 0), 0)
        to_start = np.where(stopped < 0, self.first_start_costs, again)
        return np.asarray((starts * to_start + stops * self.stop_costs).sum(axis=0))


def rules_of(horizon: Horizon) -> Rules:
    """`must_run` is not among them yet, since it may have to be relaxed."""
    first, shape = horizon[0], (len(horizon), len(horizon[0].ranges))
    ones, never = np.ones(shape[1], np.int64), np.full(shape, -math.inf)
    rules = Rules(
        *(ones > 0, ones, ones.copy(), np.ones(shape, bool), np.ones(shape, bool)),
        *(never, never.copy(), np.zeros(shape), np.zeros(shape), np.zeros(shape[1])),
    )
    period_s = 60 * first.interval_min
    elapsed_s = period_s * np.arange(len(horizon), dtype=np.float64)
    weight = 3600 / period_s if first.objective.quantity is Quantity.COST else 0.0
    for i, (was_on, for_s, _) in first.statuses.items():
        own = first.plant.units[i].commitment
        assert own
        ranges = [problem.ranges[i] for problem in horizon]
        is_out = np.array([each.mode is Mode.OFFLINE for each in ranges])
        is_free = np.array([each.mode is not Mode.FIXED for each in ranges])
        least_s = own.min_up_time_s if was_on else own.min_down_time_s
        is_held = for_s + elapsed_s < least_s - TOLERANCE_S
        rules.was_on[i] = was_on
        rules.up_periods[i], rules.down_periods[i] = (
            min(max(math.ceil((seconds - TOLERANCE_S) / period_s), 1), len(horizon))
            for seconds in (own.min_up_time_s, own.min_down_time_s)
        )
        rules.must_be_on[:, i] = is_held & was_on & ~np.logical_or.accumulate(is_out)
        rules.may_be_on[:, i] = ~is_out & ~(is_held & (not was_on))
        rules.may_be_on[:, i] &= [_can_comply(ranges[0]), *(bool(x.allowed) for x in ranges[1:])]
        rules.start_limit_mw[is_free, i] = own.max_start_mw
        rules.stop_limit_mw[is_free, i] = own.max_stop_mw
        start_mw = ranges[0].start_mw
        can_stop = start_mw is None or start_mw <= own.max_stop_mw + TOLERANCE_MW / 2
        can_stop = is_out[0] or (can_stop and is_free[0])
        rules.stop_limit_mw[0, i] = math.inf if can_stop else -math.inf
        rules.first_start_costs[:, i] = weight * _start_costs(own, for_s + elapsed_s)
        rules.start_costs[:, i] = weight * _start_costs(own, elapsed_s)
        rules.stop_costs[i] = weight * own.stop_cost
    return rules


def _can_comply(operating: OperatingRange) -> bool:
    return bool(within(operating.allowed, *operating.dispatch_range[0], TOLERANCE_MW))


def _start_costs(commitment: Commitment, off_for_s: Floats) -> Floats:
    if not commitment.start_costs:
        return np.zeros(len(off_for_s))
    times_s, costs = np.array(commitment.start_costs).T
    passed = np.searchsorted(times_s, off_for_s + TOLERANCE_S, "right")
    return np.asarray(costs[np.maximum(passed - 1, 0)])


class Switches:
    """A column for each block's being on, starting and stopping, with the rows between them.

    A unit that has no choice left gets no rows, and one that is not `is_included` stays at zero.
    """

    def __init__(
        self, programme: Programme, rules: Rules, low_mw: Floats, is_included: Flags
    ) -> None:
        self.rules, self._programme = rules, programme
        self.is_on, self.may_be_on = rules.must_be_on & is_included, rules.may_be_on & is_included
        was_on = rules.was_on & is_included
        surely_before, maybe_before = (
            np.vstack([was_on, x[:-1]]) for x in (self.is_on, self.may_be_on)
        )
        low_before = np.vstack([np.zeros(len(was_on)), low_mw[:-1]])
        self.may_start = self.may_be_on & ~surely_before
        self.may_start &= rules.start_limit_mw >= low_mw - TOLERANCE_MW / 100
        self.may_stop = maybe_before & ~self.is_on
        self.may_stop &= rules.stop_limit_mw >= low_before - TOLERANCE_MW / 100
        self.may_switch = (self.may_start | self.may_stop).any(axis=0)
        is_open = (self.is_on != self.may_be_on).any(axis=0)
        self.on = programme.add_columns(self.is_on, self.may_be_on, 0.0, True)
        self.starts = programme.add_columns(self.is_on & ~maybe_before, self.may_start)
        self.stops = programme.add_columns(
            surely_before & ~self.may_be_on, self.may_stop, rules.stop_costs * is_open
        )
        programme.offset += float(rules.costs(self.is_on)[is_included & ~is_open].sum())
        if is_open.any():
            self._add_minimum_times(np.flatnonzero(is_open), was_on)
            for i in np.flatnonzero(is_open).tolist():
                self._add_start_costs(i)

    def add_counts(self) -> None:
        """Counts to branch on: the units on in each period, and each unit's periods and starts.

        Branching on one block only moves the fraction to the next period, or to a sister unit.
        """
        is_open = self.is_on != self.may_be_on
        starts = np.where(self.may_start & is_open.any(axis=0), self.starts, -1)
        on = np.where(is_open, self.on, -1)
        for columns in (*on, *on.T, *starts.T, on.ravel()):
            if len(columns := columns[columns >= 0]) > 1:
                count = self._programme.add_columns(np.zeros(1), len(columns), 0.0, True)
                row = self._programme.add_rows([(-1.0, count)], 0.0, 0.0)
                self._programme.add_entries(np.repeat(row, len(columns)), columns, 1.0)

    def _add_minimum_times(self, units: Ints, was_on: Flags) -> None:
        programme, rules = self._programme, self.rules
        t, i = (x.ravel() for x in np.meshgrid(np.arange(len(self.on)), units, indexing="ij"))
        on, level = self.on[t, i], (was_on[i] & (t == 0)).astype(np.float64)
        before = np.where(t > 0, self.on[t - 1, i], -1)
        terms: list[Term] = [(1, on), (-1, before), (-1, self.starts[t, i]), (1, self.stops[t, i])]
        programme.add_rows(terms, level, level)
        sides = (self.starts, rules.up_periods, -1, 0), (self.stops, rules.down_periods, 1, 1)
        for changes, periods, sign, most in sides:
            counts = np.minimum(periods[i], t + 1)
            rows = np.repeat(np.arange(len(t)), counts)
            lags = np.arange(len(rows)) - np.searchsorted(rows, rows)
            entries = np.ones(len(rows)), (rows, changes[t[rows] - lags, i[rows]])
            recent = sparse.coo_array(entries, (len(t), programme.width))
            programme.add_rows([(1, recent), (sign, on)], most)

    def _add_start_costs(self, i: int) -> None:
        """Each start pays for a cold one, and may be matched with a stop that makes it cheaper.

        Where a longer rest can cost less, every start must be matched with its own stop.
        """
        programme, rules, periods = self._programme, self.rules, len(self.on)
        starts, stops = np.flatnonzero(self.may_start[:, i]), np.flatnonzero(self.may_stop[:, i])
        stop, start = (x.ravel() for x in np.meshgrid(stops, starts, indexing="ij"))
        is_pair = start - stop >= rules.down_periods[i]
        stop, start = stop[is_pair], start[is_pair]
        costs = rules.start_costs[start - stop, i]
        if not rules.was_on[i]:
            stop, start = np.append(stop, np.full(len(starts), -1)), np.append(start, starts)
            costs = np.append(costs, rules.first_start_costs[starts, i])
        runs = np.append(0, np.cumsum(self.is_on[:, i]))
        is_idle = runs[start] == runs[np.maximum(stop, 0)]
        stop, start, costs = stop[is_idle], start[is_idle], costs[is_idle]
        coldest = np.zeros(periods)
        np.maximum.at(coldest, start, costs)
        programme.add_costs(self.starts[:, i], coldest)
        order = np.lexsort((-stop, start))
        is_rising = ((np.diff(costs[order]) >= 0) | (np.diff(start[order]) > 0)).all()
        if is_rising:
            is_warm = costs < coldest[start]
            stop, start, costs = stop[is_warm], start[is_warm], costs[is_warm]
        if not len(costs):
            return
        pairs = programme.add_columns(np.zeros(len(costs)), 1.0, costs - coldest[start])
        sides = (start, self.starts[:, i]), (stop, np.append(self.stops[:, i], -1))
        for side, (ends, columns) in enumerate(sides):
            used, rows = np.unique(ends, return_inverse=True)
            sums = sparse.coo_array(
                (np.ones(len(rows)), (rows, pairs)), (len(used), programme.width)
            )
            lower = -math.inf if is_rising or side else 0.0
            programme.add_rows([(1, sums), (-1, columns[used])], used < 0, lower)
