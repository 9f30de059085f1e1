"""A problem's rows, and the bound that any prices on them give. It does not rest on HiGHS."""

import math
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Flags, Floats, sums_by
from basepoint_service.model.constraint import Constraint
from basepoint_service.model.problem import Problem
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.exact.rows import rows_of
from basepoint_service.solvers.flows.cuts import Cut, asked_of, without_flows
from basepoint_service.solvers.flows.pricing import Priced, Pricing
from basepoint_service.solvers.flows.shift_factors import ShiftFactors, Sums
from basepoint_service.solvers.subproblem.minimum import ROUNDING

_NO_DOUBT_MW = 1e-8
_TIED, _TIED_MW = 1e-9, 1e-2


class Prices(NamedTuple):
    """Of demand, of each term beyond its weight in the objective, and of each cut."""

    balance: float
    terms: Floats
    cuts: Floats


class Bound(NamedTuple):
    value: float
    priced: Priced
    weights: Floats
    tilts: Floats
    """With which the units were priced."""


class Lagrangian:
    """A row that is lessened has a price of at most one, and its excess is the objective."""

    def __init__(self, problem: Problem, lessened: Constraint | None) -> None:
        self.problem, self.asked = problem, asked_of(problem, lessened)
        rows = rows_of(without_flows(problem), lessened)
        self.units, self.factors = Pricing(problem, rows), ShiftFactors(problem)
        self.limits, self.weights, most, self.tolerances = np.array(self.units.rows).T
        self.most_prices: Floats = most - self.weights
        self.most_balance_price = rows.balance.most_price
        self.demand_mw = (problem.losses.b00_mw if problem.losses else 0.0) - rows.balance.limit
        self.every = np.arange(self.units.count)
        self.at_ends = [self.units.terms(self.every, x) for x in (self.units.low, self.units.high)]
        width_mw = float((self.units.high - self.units.low).sum()) or 1.0
        slopes = np.abs(self.at_ends[1] - self.at_ends[0]).sum(axis=0) / width_mw
        self.slopes = np.where(slopes > 0, slopes, 1.0)
        """Each term's usual rise with a MW."""
        self.usual_price = float(slopes @ (self.weights + (self.most_prices == 1))) or 1.0
        self.anchor: tuple[Floats, Floats]
        """Any outputs, and their flows. The master problem sets it."""
        self.forget_cuts()

    @property
    def is_relaxing(self) -> bool:
        """Whether some violation is minimised, or an overload is allowed."""
        is_soft = any(map(self.asked.is_soft, self.asked.allowed_mw))
        return is_soft or 1 in self.most_prices or self.most_balance_price < math.inf

    def forget_cuts(self) -> None:
        self.cuts: list[Cut] = []
        self.sums: Sums = self.factors.sums([])
        self.kinds = self.overloads = np.zeros(0, np.int64)
        """By cut: its kind, and the first cut that has the same overload."""
        self._firsts: dict[Cut, int] = {}

    def add(self, cuts: list[Cut]) -> Sums:
        sums, first = self.factors.sums(cuts), len(self.cuts)
        firsts = [self._firsts.setdefault(x.overload, k) for k, x in enumerate(cuts, first)]
        self.overloads = np.append(self.overloads, np.array(firsts, np.int64))
        self.kinds = np.append(self.kinds, np.array([cut.kind for cut in cuts], np.int64))
        self.cuts, self.sums = self.cuts + cuts, self.sums.joined(sums)
        return sums

    def bound(self, prices: Prices, spans: Floats, has_objective: bool = True) -> Bound:
        """Without the objective, a value above zero proves that nothing is feasible."""
        balance, of_terms, of_cuts = self._admitted(prices, has_objective)
        weights = of_terms + self.weights * has_objective
        of_units, (anchor_mw, flows_mw) = self.factors.priced(self.sums, of_cuts)[0], self.anchor
        tilts = of_units - balance * self.factors.gains
        priced = self.units.least(weights, tilts, spans)
        limited = of_terms > 0
        parts = [
            balance * self.demand_mw,
            *(-of_terms[limited] * self.limits[limited]).tolist(),
            *(of_cuts * self.sums.excess_mw(flows_mw)).tolist(),
            -float(of_units @ anchor_mw),
        ]
        charges = sums_by(self.overloads, of_cuts, len(of_cuts))
        for kind, allowed_mw in self.asked.allowed_mw.items():
            if kind is not self.asked.lessened:
                parts.append(-allowed_mw * charges[self.kinds == kind].max(initial=0.0))
        doubt = ROUNDING * (math.fsum(map(abs, parts)) + float(np.abs(priced.floor).sum()))
        doubt += ROUNDING * float(
            np.abs(of_units) @ np.abs(anchor_mw) + of_cuts @ np.abs(self.sums.limits_mw)
        )
        if not has_objective:
            doubt += _NO_DOUBT_MW * (abs(balance) + of_terms @ self.slopes + of_cuts.sum())
        value = math.fsum(parts) + float(priced.floor.sum()) - doubt
        return Bound(value, priced, weights, tilts)

    def undecided(self, prices: Prices, bound: Bound, spans: Floats) -> list[int] | None:
        """The units that the prices leave tied, or none if the rows with a price settle those."""
        if self.is_relaxing:
            return None
        nudge, (low, high) = _TIED * self.usual_price, self.at_ends
        slopes = (high - low) @ bound.weights + bound.tilts * (self.units.high - self.units.low)
        is_settled = self.units.is_straight & (
            np.abs(slopes) > nudge * (self.units.high - self.units.low)
        )
        spans = spans[~is_settled[spans[:, 0].astype(np.int64)]]
        lows, highs = (
            self.units.least(bound.weights, bound.tilts + x, spans).mw for x in (nudge, -nudge)
        )
        tied = np.flatnonzero(highs > lows + _TIED_MW)
        cuts = [self.cuts[k] for k in np.flatnonzero(prices.cuts > nudge)]
        if 1 < len(tied) <= len(cuts) + 1:
            table = self.factors.rows(cuts, self.factors.sums(cuts), tied)
            rank = np.linalg.matrix_rank(np.vstack([self.factors.gains[tied], table]), _TIED)
            if rank == len(tied):
                return []
        return [int(i) for i in tied] if len(tied) > 1 else []

    def broken_terms(self, terms: Floats) -> Flags:
        return np.asarray(
            (self.most_prices > 0) & (terms.sum(axis=0) - self.limits > self.tolerances)
        )

    def objective(self, mw: Floats) -> float:
        """On the true curves, at outputs within the dispatch ranges. Infinite if not feasible."""
        off_mw = abs(float(self.factors.gains @ mw) - self.demand_mw)
        if math.isinf(self.most_balance_price) and off_mw > TOLERANCE_MW / 4:
            return math.inf
        terms = self.units.terms(self.every, mw)
        if np.isinf(self.most_prices[self.broken_terms(terms)]).any():
            return math.inf
        if not self.asked.is_met(found := self.problem.power_flow(mw)):
            return math.inf
        totals, is_lessened = terms.sum(axis=0), self.most_prices == 1
        value = totals @ self.weights + np.maximum(totals - self.limits, 0.0)[is_lessened].sum()
        if self.asked.lessened is not None:
            value += found.overload_mw(self.asked.lessened)
        return float(value) + (off_mw if self.most_balance_price == 1 else 0.0)

    def _admitted(self, prices: Prices, has_objective: bool) -> Prices:
        """The nearest prices for which the bound holds."""
        most = np.append(self.most_prices, self.most_balance_price)
        most = most if has_objective else np.where(np.isinf(most), most, 0.0)
        of_cuts = np.maximum(prices.cuts, 0.0)
        if self.asked.lessened is not None:
            charges = sums_by(self.overloads, of_cuts, len(of_cuts))[self.overloads]
            shares = has_objective / np.maximum(charges, 1.0)
            of_cuts = np.where(self.kinds == self.asked.lessened, shares * of_cuts, of_cuts)
        balance = float(np.clip(prices.balance, -most[-1], most[-1]))
        return Prices(balance, np.clip(prices.terms, 0.0, most[:-1]), of_cuts)
