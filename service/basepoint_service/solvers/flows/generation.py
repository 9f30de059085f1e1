"""Solves one node by adding outputs and cuts to the master problem until none is missing."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Floats
from basepoint_service.model.intervals import Intervals, nearest
from basepoint_service.model.network.flows import Kind
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.flows import starting
from basepoint_service.solvers.flows.cuts import Cut, asked_of, next_cuts
from basepoint_service.solvers.flows.lagrangian import Bound, Lagrangian
from basepoint_service.solvers.flows.master import Mixture
from basepoint_service.solvers.flows.newton import polished
from basepoint_service.solvers.interface import Options

_MOST_ROUNDS, _ROUNDS_ANYWAY = 500, 30
_FEWEST_CUTS, _FEWEST_POINTS = 30, 200
"""A round may always add so many, and more as the programme grows."""
_HELD_MW, _FAR_OFF_MW = TOLERANCE_MW / 10, 1e-2
_TRIFLE_MW, _TRIFLE_SHARE = 1e-3, 1e-5
_ROUGH, _FINE = 1e-4, 1e-10
"""Shares of the objective. Within the first, Newton's method and the contingencies are tried."""


class Round(NamedTuple):
    mixture: Mixture
    bound: Bound


class Relaxed(NamedTuple):
    """`last` is None if the node needs no branching, or could not be solved."""

    bound: float
    last: Round | None = None


class Generation:
    """Holds the master problem, and the best dispatch that it has led to."""

    def __init__(self, rows: Lagrangian, options: Options, gaps: tuple[float, float]) -> None:
        self.rows, self._options, self._gaps = rows, options, gaps
        self.best_mw: Floats | None = None
        self.best, self.spans, self._rounds = math.inf, rows.units.spans({}), 0
        self.last: Round | None = None
        self._narrowed: Mapping[int, Intervals] = {}
        self.master, self._guess = starting.first_master(rows, self.spans)

    @property
    def cutoff(self) -> float:
        return self.best - self._allowed_gap(self.best) if self.best < math.inf else math.inf

    def parts(self, unit: int) -> Intervals:
        return self._narrowed.get(unit) or self.rows.units.parts(unit)

    def is_open(self, unit: int, mw: float) -> bool:
        return any(low <= mw <= high for low, high in self.parts(unit))

    def is_over(self) -> bool:
        """A small search always gets some rounds, as the kernels get a batch."""
        self._rounds += 1
        is_owed = self._rounds <= _ROUNDS_ANYWAY and self.master.programme.is_small
        return not is_owed and self._options.is_out_of_time()

    def offer(self, mw: Floats, may_tie: bool = False) -> float:
        """Its objective, once each unit is put within its dispatch range."""
        mw = np.clip(mw, self.rows.units.low, self.rows.units.high)
        for i, parts in self.rows.units.split.items():
            mw[i] = nearest(parts, mw[i])
        value = self.rows.objective(mw)
        if value < self.best or (may_tie and value - self.best <= _FINE * abs(value) < math.inf):
            self.best, self.best_mw = value, mw
        return value

    def from_guess(self) -> Relaxed | None:
        """On curves, Newton's method often gets there from the last answer, with no programme."""
        if self._guess is None:
            return None
        mw = np.clip(self._guess.mw, self.rows.units.low, self.rows.units.high)
        bound, _ = self._polish(self._guess._replace(mw=mw), mw)
        return Relaxed(bound) if bound >= self.cutoff else None

    def relax(self, narrowed: Mapping[int, Intervals], bound: float) -> Relaxed:
        """The root goes on past the gap, since prices are read from its outputs."""
        self._narrowed, self.spans = narrowed, self.rows.units.spans(narrowed)
        self.master.narrow(narrowed)
        rows, is_fine = self.rows, not (narrowed or self.rows.is_relaxing)
        for _ in range(_MOST_ROUNDS):
            if self.is_over() or (mixture := self.master.solve(self._options)) is None:
                return Relaxed(bound)
            found = rows.bound(mixture.prices, self.spans)
            self.last, bound = Round(mixture, found), max(bound, found.value)
            is_broken = mixture.broken_mw > _HELD_MW
            if is_broken and rows.bound(mixture.prices, self.spans, False).value > 0:
                return Relaxed(math.inf)
            if narrowed and bound >= self.cutoff:
                return Relaxed(bound)
            errors = mixture.terms @ found.weights + found.tilts * mixture.mw - found.priced.value
            error, size = float(errors.sum()), abs(found.value)
            enough = min(0.2 * self._allowed_gap(size), _FINE * size if is_fine else math.inf)
            is_exact = error <= enough or self.master.programme.has_stalled
            is_near = is_exact or error <= _ROUGH * size
            cuts = self._missing_cuts(mixture.mw, is_near)
            if is_near and not (cuts or is_broken):
                # A cap's tolerance may be finer than a MW's.
                is_broken = (
                    self.offer(mixture.mw) == math.inf and mixture.broken_mw > _HELD_MW / 1e4
                )
                polish, cuts = self._polish(mixture, found.priced.mw)
                bound = max(bound, polish)
                if (polish if is_fine else bound) >= self.cutoff:
                    return Relaxed(bound)
            if not is_exact:
                self._add_points(mixture, found, errors)
            if cuts:
                self._add_cuts(cuts, Round(mixture, found))
            elif is_exact and is_broken and not narrowed and self._settles_for(mixture):
                bound = -math.inf
            elif (is_exact and is_broken) or (is_near and mixture.broken_mw > _FAR_OFF_MW):
                if not self.master.raise_penalty() and is_exact:
                    break
            elif is_exact:
                break
        return Relaxed(bound, self.last if bound < self.cutoff else None)

    def _allowed_gap(self, objective: float) -> float:
        return 0.9 * max(self._gaps[0] * abs(objective), self._gaps[1])

    def _settles_for(self, mixture: Mixture) -> bool:
        """Allow slightly more than the least overload, if the penalty has not removed the rest.

        Far units change a flow by millionths of their output, and the last watt of an overload
        could move every one of them.
        """
        rows, found = self.rows, self.rows.problem.power_flow(mixture.mw)
        first = asked_of(rows.problem).allowed_mw
        totals = {
            kind: found.overload_mw(kind)
            for kind, mw in rows.asked.allowed_mw.items()
            if mw and kind is not rows.asked.lessened and found.overload_mw(kind) > mw + _HELD_MW
        }
        if any(mw > first[k] + max(_TRIFLE_MW, _TRIFLE_SHARE * mw) for k, mw in totals.items()):
            return False
        for kind, mw in totals.items():
            self.master.allow(kind, mw)
        return bool(totals)

    def _missing_cuts(self, mw: Floats, with_contingencies: bool) -> list[Cut]:
        rows, asked = self.rows, self.rows.asked
        if not with_contingencies:
            allowed_mw = {k: x for k, x in asked.allowed_mw.items() if k > Kind.CONTINGENCY}
            asked = asked._replace(allowed_mw=allowed_mw)
        most = max(_FEWEST_CUTS, len(rows.cuts) * (4 if self.master.by_angles else 1))
        return next_cuts(rows.problem.power_flow(mw), asked, rows.cuts, most)

    def _add_cuts(self, cuts: list[Cut], last: Round) -> None:
        rows, is_dense = self.rows, not (self.master.by_angles or self._narrowed)
        if is_dense and starting.wants_angles(rows, rows.cuts + cuts):
            self.master = starting.in_angles(
                rows, self.master, last.mixture, last.bound, self.spans
            )
        self.master.add_cuts(cuts)

    def _add_points(self, mixture: Mixture, found: Bound, errors: Floats) -> None:
        """The best outputs at these prices, and on a curve also the output that is mixed."""
        rows, best_mw = self.rows, found.priced.mw
        gains = errors / np.maximum(np.abs(best_mw - mixture.mw), 1e-3)
        units = np.flatnonzero(gains > 1e-9 * rows.usual_price)
        units = units[np.argsort(-gains[units], kind="stable")]
        units = units[: max(_FEWEST_POINTS, len(self.master.units))]
        sag = (mixture.terms[units] - rows.units.terms(units, mixture.mw[units])) @ found.weights
        curved = units[sag > 1e-7 * rows.usual_price].tolist()
        mixed = np.array([i for i in curved if self.is_open(i, mixture.mw[i])], np.int64)
        self.master.add_points(
            np.append(units, mixed), np.append(best_mw[units], mixture.mw[mixed])
        )

    def _polish(self, mixture: Mixture, best_mw: Floats) -> tuple[float, list[Cut]]:
        """A bound, if the outputs meet their prices, and any cuts that they break."""
        rows = self.rows
        if rows.is_relaxing or not (found := polished(rows, mixture, best_mw, self.spans)):
            return -math.inf, []
        if (value := self.offer(found[0], may_tie=True)) == math.inf:
            return -math.inf, self._missing_cuts(found[0], True)
        bound = rows.bound(found[1], self.spans)
        if self._narrowed or value - bound.value > _FINE * abs(value):
            return bound.value if self._narrowed else -math.inf, []
        self.last = Round(mixture._replace(mw=found[0], prices=found[1]), bound)
        return bound.value, []
