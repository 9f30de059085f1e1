"""Branch and bound over the blocks' boxes. It proves convex horizons at its root."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from basepoint_service.solvers.curves import Floats, Records
from basepoint_service.solvers.interface import ABSOLUTE_GAP, SMALLEST_GAP, Options
from basepoint_service.solvers.schedule.boxes import depths
from basepoint_service.solvers.schedule.linear_relaxation import (
    Multipliers,
    Programme,
    Relaxed,
    relax,
)
from basepoint_service.solvers.schedule.model import HARD, ROW_TOLERANCE, Assessment, Incumbent
from basepoint_service.solvers.schedule.polish import penalty_for, polish
from basepoint_service.solvers.schedule.pricing import Priced, price, tighten_by_reduced_cost
from basepoint_service.solvers.schedule.terms import OBJECTIVE, SHORT, SURPLUS

_ROOT_ROUNDS = 40
_NODE_ROUNDS = 4
_MOST_STORED = 4_000_000
"""Blocks in open nodes. A tree that holds more stops, which keeps it to about 100 MB."""
_NARROWEST_MW = 1e-8
_LEAST_EXCESS = 1e-7


class _Node(NamedTuple):
    """Nodes with equal bounds are taken newest first, which dives for a feasible schedule."""

    bound: float
    order: int
    low: Floats
    high: Floats
    centres: Floats


class _Round(NamedTuple):
    """One relaxation of a node. `errors` is what each block's hull hides, in objective units."""

    programme: Programme
    relaxed: Relaxed
    priced: Priced
    errors: Floats
    drift: float
    """What a better choice of centres could add to the bound."""


class BranchAndBound:
    """`bound` is proven at all times. `work` is a measure of effort that no clock affects."""

    def __init__(self, best: Incumbent, guess: Floats, floor: float, options: Options) -> None:
        self.best, self.model, self.options = best, best.model, options
        self.multipliers: Multipliers | None = None
        """The root's, once it is solved."""
        self._penalty = penalty_for(self.model, guess)
        self._scale = abs(self.model.assess(guess).value)
        self._has_objective = bool(self.model.prices[:, OBJECTIVE].any())
        self._closed = math.inf
        self._order = self._programmes = self._polishes = 0
        blocks = self.model.blocks
        self._open = [_Node(floor, 0, blocks["low"], blocks["high"], guess)]

    @property
    def bound(self) -> float:
        return min(self._closed, self._open[0].bound if self._open else math.inf, self.best.value)

    @property
    def is_finished(self) -> bool:
        """Whether it is proven, or further steps can do nothing."""
        if not self._open or len(self._open) * (self.model.blocks.size + 20) > _MOST_STORED:
            return True
        return self._open[0].bound >= self._cutoff()

    @property
    def work(self) -> float:
        """About the seconds that it has taken on one ordinary core."""
        size = self.model.blocks.size * (1 if self.model.b is None else 3)
        return (self._programmes + self._polishes) * (1e-3 + 2e-5 * size)

    def _allowed_gap(self) -> float:
        scale = abs(self.best.value) if math.isfinite(self.best.value) else self._scale
        floor = ABSOLUTE_GAP if self._has_objective else ROW_TOLERANCE
        return 0.9 * max(max(self.options.relative_gap, SMALLEST_GAP) * scale, floor)

    def _cutoff(self) -> float:
        return self.best.value - self._allowed_gap()

    def step(self) -> None:
        """Bound the most promising node, and close it or split it."""
        node = heapq.heappop(self._open)
        blocks = self.model.blocks.copy()
        blocks["low"], blocks["high"] = node.low, node.high
        bound, centres, last = node.bound, node.centres, None
        bounds: list[float] = []
        for count in range(_NODE_ROUNDS if node.order else _ROOT_ROUNDS):
            blocks = blocks.copy()
            limits = self.model.centred(blocks, np.clip(centres, blocks["low"], blocks["high"]))
            if not self.model.narrow(blocks, limits):
                self._close_empty(node, bound)
                return
            if (this := self._relax(blocks, limits)) is None:
                break
            last = this
            if self.multipliers is None or (not node.order and this.priced.bound >= bound):
                self.multipliers = this.relaxed.multipliers
            bounds.append(this.priced.bound)
            bound = max(bound, this.priced.bound)
            if bound >= self._cutoff():
                self._closed = min(self._closed, bound)
                return
            if self._is_empty(this):
                self._close_empty(node, bound)
                return
            is_stalled = max(bounds[-4:]) <= max(bounds[:-4], default=-math.inf)
            if is_stalled or this.errors.sum() > this.drift * (1 if node.order else 20):
                break
            # With losses, centres that follow the outputs all the way can swing to and fro.
            outputs, is_damped = this.relaxed.outputs, count > 2 and self.model.b is not None
            centres = (outputs + centres) / 2 if is_damped else outputs
        if last is None:
            self._closed = min(self._closed, bound)
        else:
            self._split(last, bound)

    def _close_empty(self, node: _Node, bound: float) -> None:
        """A node that holds the incumbent is empty only by rounding, and that proves nothing."""
        outputs = self.best.outputs
        if self.best.value < math.inf and ((node.low <= outputs) & (outputs <= node.high)).all():
            self._closed = min(self._closed, bound)

    def _relax(self, blocks: Records, limits: Floats) -> _Round | None:
        model = self.model
        tolerance = self._allowed_gap() / (4 * blocks.size)
        prices = np.where(model.prices == HARD, self._penalty, model.prices)
        tolerances = np.full(prices.shape[1], tolerance / max(self._penalty / 500, 1e-9))
        tolerances[OBJECTIVE] = tolerance if self._has_objective else math.inf
        programme = Programme(model.table, blocks, limits, prices, model.b is None, tolerances)
        self._programmes += 1
        if (relaxed := relax(programme, self.options)) is None:
            return None
        priced = price(model.tables, programme, relaxed.multipliers, self.options)
        found = model.assess(relaxed.outputs)
        self._try(relaxed, found)
        errors, off_centre = self._errors(programme, relaxed, found)
        return _Round(programme, relaxed, priced, errors, relaxed.value - priced.bound + off_centre)

    def _try(self, relaxed: Relaxed, found: Assessment) -> None:
        """Take the relaxed outputs as they are, and repair them if that may pay."""
        if found.value < self.best.value:
            self.best.offer(relaxed.outputs)
        is_hard, radius_mw = self.model.prices == HARD, 0.0
        hope = found.value + float((relaxed.multipliers.rows * found.excess)[is_hard].sum())
        if not self._has_objective:
            is_soft = ~is_hard & (self.model.prices > 0)
            hope = relaxed.value
            radius_mw = 4 * float((found.excess - relaxed.excess)[is_soft].max(initial=0.0))
        is_promising = hope < self.best.value - self._allowed_gap() / 4
        if is_promising and self._polishes <= 6 + self._programmes // 2:
            self._polishes += polish(self.best, relaxed.outputs, radius_mw, self.options)

    def _errors(
        self, programme: Programme, relaxed: Relaxed, found: Assessment
    ) -> tuple[Floats, float]:
        """A row that is truly broken counts even where its multiplier is zero."""
        blocks, outputs, ordinary = programme.blocks, relaxed.outputs, self._penalty / 1000
        is_broken = found.excess > np.maximum(relaxed.excess, 0.0) + ROW_TOLERANCE
        weights = np.maximum(
            relaxed.multipliers.rows, ordinary * is_broken * (programme.prices > 0)
        )
        weights[:, OBJECTIVE] = programme.prices[:, OBJECTIVE]
        terms, off_centre = found.terms.copy(), 0.0
        if self.model.b is not None:
            shift = outputs - blocks["centre"]
            terms[SHORT] = blocks["under"] * shift**2 - blocks["gain"] * outputs
            terms[SURPLUS] = blocks["gain"] * outputs - blocks["over"] * shift**2
            loss = (shift @ self.model.b * shift).sum(axis=1)
            off_centre = weights[:, SHORT] @ (loss - (blocks["under"] * shift**2).sum(axis=1))
            off_centre += weights[:, SURPLUS] @ ((blocks["over"] * shift**2).sum(axis=1) - loss)
        errors = (weights.T[:, :, None] * np.maximum(terms - relaxed.terms, 0.0)).sum(axis=0)
        depth_mw = np.zeros(outputs.shape)
        depths(self.model.table.parts, blocks, outputs, depth_mw)
        return errors + ordinary * depth_mw, float(off_centre)

    def _is_empty(self, this: _Round) -> bool:
        """Whether the hard rows cannot hold: their least excess is proven to be above zero."""
        programme, is_hard = this.programme, self.model.prices == HARD
        if this.relaxed.excess[is_hard].max(initial=0.0) <= _LEAST_EXCESS:
            return False
        prices = is_hard.astype(np.float64)
        tolerances = np.full(prices.shape[1], ROW_TOLERANCE / programme.blocks.size)
        tolerances[OBJECTIVE] = math.inf
        programme = programme._replace(prices=prices, tolerances=tolerances)
        self._programmes += 1
        if (relaxed := relax(programme, self.options)) is None:
            return False
        if relaxed.value < _LEAST_EXCESS and self._programmes < 50:
            # The rows can hold, so it was their price that was too low.
            self._penalty = min(4 * self._penalty, 1e9)
        priced = price(self.model.tables, programme, relaxed.multipliers, self.options)
        return priced.bound > _LEAST_EXCESS

    def _split(self, last: _Round, bound: float) -> None:
        blocks, outputs = last.programme.blocks, last.relaxed.outputs
        tighten_by_reduced_cost(
            self.model.tables, blocks, last.priced, self.best.value, self.options
        )
        low, high = blocks["low"].copy(), blocks["high"].copy()
        width = high - low
        scores = last.errors if last.errors.sum() > last.drift / 4 else width
        at = np.unravel_index(np.argmax(np.where(width > _NARROWEST_MW, scores, -1.0)), width.shape)
        if width[at] <= _NARROWEST_MW:
            self.best.offer(low)
            self._closed = min(self._closed, bound)
            return
        mw = outputs[at] if scores is last.errors else low[at] + width[at] / 2
        if low[at] < mw < high[at] and not _is_allowed(self.model.table.parts, blocks[at], mw):
            cut_mw = mw
        else:
            cut_mw = min(max(mw, low[at] + width[at] / 5), high[at] - width[at] / 5)
        below, above = high.copy(), low.copy()
        below[at] = above[at] = cut_mw
        for box in ((low, below), (above, high)):
            self._order -= 1
            heapq.heappush(self._open, _Node(bound, self._order, *box, outputs))


def _is_allowed(parts: Floats, block: np.void, mw: float) -> bool:
    own = parts[block["first_part"] : block["end_part"]]
    return bool(((own[:, 0] <= mw) & (mw <= own[:, 1])).any())
