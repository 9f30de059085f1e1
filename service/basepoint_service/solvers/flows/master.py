"""The master problem: the cheapest mixture of the outputs that have been tried, within the cuts.

This is Dantzig-Wolfe decomposition by unit, and a mixture is a convex combination of outputs.
Each unit starts at a base output, and has a column for each other output that it may move toward.
A unit with no column stays put, so a programme can hold just the units that are near the margin.
Every row may be broken at a penalty, so there is always a solution, and prices to improve it by.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Floats, Ints
from basepoint_service.model.intervals import Intervals
from basepoint_service.model.network.flows import Kind
from basepoint_service.solvers.flows.cuts import Cut
from basepoint_service.solvers.flows.forms import AngleForm, DenseForm
from basepoint_service.solvers.flows.lagrangian import Lagrangian, Prices
from basepoint_service.solvers.flows.programme import Programme, entries
from basepoint_service.solvers.interface import Options

_FIRST_PENALTY, _HIGHEST_PENALTY = 1e3, 1e9
"""In usual prices."""
_ROUNDING_MW, _MISSED_MW, _MOST_REFINEMENTS = 1e-10, 2e-8, 3


class Mixture(NamedTuple):
    mw: Floats
    terms: Floats
    """What the programme takes each unit's terms to be."""
    prices: Prices
    broken_mw: float
    """The most by which it breaks a row that must hold."""


class Basis(NamedTuple):
    marginal_units: Ints
    tight_heads: Ints
    tight_cuts: Ints
    overloaded_cuts: Ints


class Master:
    """Its head rows are balance, the terms with a limit, and the overloads that are allowed."""

    def __init__(self, rows: Lagrangian, base_mw: Floats, by_angles: bool) -> None:
        self._rows, self.base_mw, self.programme = rows, base_mw, Programme()
        self._base_terms = rows.units.terms(rows.every, base_mw)
        rows.anchor = base_mw, rows.factors.monitored_mw(base_mw)
        self._penalty, self._elastic = _FIRST_PENALTY, np.zeros(0, np.int64)
        self.by_angles = by_angles
        self._add_heads()
        self.form = (AngleForm if by_angles else DenseForm)(rows.factors, self.programme)
        self.units, self.points_mw = np.zeros(0, np.int64), np.zeros(0)
        self._columns, self._lengths = np.zeros(0, np.int64), np.zeros(0)
        self._rises = np.zeros((0, len(rows.weights)))
        self._tried: set[tuple[int, float]] = set()
        self._share_rows = np.full(len(base_mw), -1)
        self._cut_rows = self._slacks = np.zeros(0, np.int64)
        self._narrowed: Mapping[int, Intervals] = {}

    def add_points(self, units: Ints, mw: Floats) -> None:
        """A column for each output that is new. It is in MW, unless its move is less than one."""
        moving = mw != self.base_mw[units]
        pairs = dict.fromkeys(zip(units[moving].tolist(), mw[moving].tolist(), strict=True))
        if not (new := [pair for pair in pairs if pair not in self._tried]):
            return
        self._tried.update(new)
        rows, (units, mw) = self._rows, map(np.array, zip(*new, strict=True))
        moves = mw - self.base_mw[units]
        rises = rows.units.terms(units, mw) - self._base_terms[units]
        lengths = np.maximum(np.abs(moves), 1.0)
        limited = rises[:, self._limited] / rows.slopes[self._limited]
        heads = np.column_stack([rows.factors.gains[units] * moves, limited])
        indices, values = self.form.of_units(units)
        indices = np.column_stack(
            [np.tile(np.arange(heads.shape[1]), (len(mw), 1)), indices, self._share_rows[units]]
        )
        values = np.column_stack([heads, values * moves[:, None], np.ones(len(mw))])
        costs = rises @ rows.weights / rows.usual_price / lengths
        found = entries(indices, values / lengths[:, None])
        self._columns = np.append(
            self._columns, self.programme.add_columns(costs, 0, lengths, found)
        )
        self.units, self.points_mw = np.append(self.units, units), np.append(self.points_mw, mw)
        self._lengths = np.append(self._lengths, lengths)
        self._rises = np.vstack([self._rises, rises])
        self._add_share_rows(np.flatnonzero(np.bincount(self.units) > 1))

    def add_cuts(self, cuts: list[Cut]) -> None:
        rows, programme, first = self._rows, self.programme, len(self._rows.cuts)
        sums, steps = rows.add(cuts), (self.points_mw - self.base_mw[self.units]) / self._lengths
        room_mw = -sums.excess_mw(rows.anchor[1])
        at = self.form.add_rows(cuts, sums, room_mw, (self._columns, self.units, steps))
        self._cut_rows, kinds = np.append(self._cut_rows, at), rows.kinds[first:]
        is_own = rows.overloads[first:] == np.arange(first, len(rows.cuts))
        totals, is_lessened = self._total_rows[kinds], kinds == rows.asked.lessened
        costs = np.where(is_lessened, 1.0, np.where(totals < 0, math.inf, 0.0))
        self._slacks = np.append(self._slacks, np.full(len(cuts), -1))
        indices = np.column_stack([at, totals])[is_own]
        self._slacks[first:][is_own] = self._add_slacks(costs[is_own], indices, (-1.0, 1.0))
        for k in np.flatnonzero(~is_own).tolist():
            programme.highs.changeCoeff(at[k], self._slacks[rows.overloads[first + k]], -1.0)

    def narrow(self, narrowed: Mapping[int, Intervals]) -> None:
        """Keep some units to part of their ranges, and free those that were so kept."""
        changed = [
            i for i in {*narrowed, *self._narrowed} if narrowed.get(i) != self._narrowed.get(i)
        ]
        ends = [(i, mw) for i in changed for part in narrowed.get(i, ()) for mw in part]
        if ends:
            self.add_points(*map(np.array, zip(*ends, strict=True)))
        self._narrowed = narrowed
        for i in sorted(changed):
            self._add_share_rows(np.array([i]))
            at = np.flatnonzero(self.units == i)
            lows, highs = np.array(narrowed.get(i) or [(-math.inf, math.inf)]).T
            mw = np.append(self.points_mw[at], self.base_mw[i])[:, None]
            is_open = ((lows <= mw) & (mw <= highs)).any(axis=1)
            self.programme.bound_columns(self._columns[at], self._lengths[at] * is_open[:-1])
            least = -math.inf if is_open[-1] else 1.0
            self.programme.bound_row(self._share_rows[i], least, 1.0)

    def allow(self, kind: Kind, overload_mw: float) -> None:
        self._rows.asked.allowed_mw[kind] = overload_mw
        self.programme.bound_row(self._total_rows[kind], -math.inf, overload_mw)

    def raise_penalty(self) -> bool:
        """False if it is as high as double precision allows."""
        if self._penalty >= _HIGHEST_PENALTY:
            return False
        self._penalty *= 100
        self.programme.set_costs(self._elastic, self._penalty)
        return True

    def solve(self, options: Options) -> Mixture | None:
        if (solution := self.programme.run(options)) is None:
            return None
        self._values, self._duals = solution[0], -self._rows.usual_price * solution[1]
        return self._refined(self._mixture()) if self.by_angles else self._mixture()

    def _refined(self, mixture: Mixture) -> Mixture:
        """Thousands of angles leave HiGHS's outputs a little off. Its basis takes up the rest."""
        rows = self._rows
        for _ in range(_MOST_REFINEMENTS):
            over_mw = np.zeros(self.programme.rows)
            over_mw[self._cut_rows] = rows.sums.excess_mw(rows.factors.monitored_mw(mixture.mw))
            over_mw[self._cut_rows] -= self._values[self._slacks[rows.overloads]]
            over_mw[0] = rows.factors.gains @ mixture.mw - rows.demand_mw
            over_mw[0] += self._values[self._of_balance] @ (-1, 1)
            if max(over_mw.max(), -over_mw[0]) <= _MISSED_MW:
                break
            self._values -= self.programme.response(over_mw)
            mixture = self._mixture()
        return mixture

    def _mixture(self) -> Mixture:
        rows, values, duals = self._rows, self._values, self._duals
        shares = values[self._columns] / self._lengths
        mw, terms = self.base_mw, self._base_terms.copy()
        mw = mw + np.bincount(self.units, shares * (self.points_mw - mw[self.units]), len(mw))
        used = np.flatnonzero(shares)
        np.add.at(terms, self.units[used], shares[used, None] * self._rises[used])
        mw = np.where(np.abs(mw - self.base_mw) < _ROUNDING_MW, self.base_mw, mw)
        is_there = np.abs(mw[self.units] - self.points_mw) < _ROUNDING_MW
        is_there &= shares > 0.5
        mw[self.units[is_there]] = self.points_mw[is_there]
        of_terms = np.zeros(len(rows.weights))
        of_terms[self._limited] = duals[1 : 1 + len(self._limited)] / rows.slopes[self._limited]
        prices = Prices(-duals[0], of_terms, duals[self._cut_rows])
        mw = np.clip(mw, rows.units.low, rows.units.high)
        return Mixture(mw, terms, prices, values[self._elastic].max(initial=0.0))

    def basis(self) -> Basis:
        is_basic, is_tight = self.programme.basis()
        counts = np.bincount(self.units, is_basic[self._columns], len(self.base_mw))
        counts = counts - ((self._share_rows >= 0) & is_tight[self._share_rows])
        is_overloaded = is_basic[self._slacks] & (self._slacks >= 0)
        found = counts > 0, is_tight[: self._heads], is_tight[self._cut_rows], is_overloaded
        return Basis(*map(np.flatnonzero, found))

    def start_from(self, basis: Basis) -> None:
        units, firsts = np.unique(self.units, return_index=True)
        marginal = self._columns[firsts[np.isin(units, basis.marginal_units)]]
        columns = [marginal, self._slacks[basis.overloaded_cuts], self.form.columns]
        heads = basis.tight_heads[basis.tight_heads < self._heads]
        tight = [heads, self._cut_rows[basis.tight_cuts], self.form.rows]
        self.programme.start_from(np.concatenate(columns), np.concatenate(tight))

    def _add_heads(self) -> None:
        rows, asked = self._rows, self._rows.asked
        self._limited = limited = np.flatnonzero(rows.most_prices)
        short_mw = rows.demand_mw - float(rows.factors.gains @ self.base_mw)
        room = ((rows.limits - self._base_terms.sum(axis=0)) / rows.slopes)[limited]
        totals = {k: mw for k, mw in asked.allowed_mw.items() if mw and k is not asked.lessened}
        upper = np.array([short_mw, *room, *totals.values()])
        at = self.programme.add_rows(np.append(short_mw, np.full(len(upper) - 1, -math.inf)), upper)
        self._heads, self._total_rows = len(at), np.full(len(Kind), -1)
        self._total_rows[list(totals)] = at[1 + len(limited) :]
        of_terms = (rows.most_prices * rows.slopes)[limited]
        costs = np.array([rows.most_balance_price, *of_terms, *[math.inf] * len(totals)])
        over = self._add_slacks(costs, at[:, None], (-1.0,))
        self._of_balance = np.append(over[0], self._add_slacks(costs[:1], at[:1, None], (1.0,)))

    def _add_slacks(self, prices: Floats, indices: Ints, signs: tuple[float, ...]) -> Ints:
        """One with an infinite price is of a row that must hold, and gets the penalty."""
        costs = np.where(np.isinf(prices), self._penalty, prices / self._rows.usual_price)
        found = entries(indices, np.tile(signs, (len(costs), 1)))
        columns = self.programme.add_columns(costs, 0, math.inf, found)
        self._elastic = np.append(self._elastic, columns[np.isinf(prices)])
        return columns

    def _add_share_rows(self, units: Ints) -> None:
        """A unit's shares of the way to each of its points add up to at most one."""
        if (units := units[self._share_rows[units] < 0]).size:
            at = np.flatnonzero(np.isin(self.units, units))
            at = at[np.argsort(self.units[at], kind="stable")]
            found = np.searchsorted(self.units[at], units), self._columns[at], 1 / self._lengths[at]
            self._share_rows[units] = self.programme.add_rows(
                -math.inf, np.ones(len(units)), found, True
            )
