"""A horizon as the searches see it: blocks, rows, and the best schedule found so far."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.curves import Floats, Records
from basepoint_service.solvers.schedule.boxes import project, tighten
from basepoint_service.solvers.schedule.dispatch_ranges import DispatchRanges, Horizon
from basepoint_service.solvers.schedule.rows import Rows, rows_of
from basepoint_service.solvers.schedule.tables import Tables, tabulate
from basepoint_service.solvers.schedule.terms import (
    OBJECTIVE,
    SHORT,
    SURPLUS,
    TermTable,
    term_values,
)

ROW_TOLERANCE = 0.45 * TOLERANCE_MW
"""Twice this still passes the checker: see `Model.admitting`."""
HARD = math.inf


class Assessment(NamedTuple):
    """A schedule's true figures. `excess[period, term]` is a row's sum less its limit."""

    value: float
    violation: float
    """The largest excess of a hard row."""
    excess: Floats
    terms: Floats


@dataclass(frozen=True)
class Model:
    """Minimise the sum of `prices[period, term]` times each row's excess over `limits`.

    The objective counts as a row whose limit is zero, and whose excess may be negative. A row
    whose price is HARD must hold, and one whose price is zero is ignored. `limits` of the balance
    rows leave out the losses' quadratic part, which `centred` adds.
    """

    tables: Tables
    blocks: Records
    limits: Floats
    prices: Floats
    b: Floats | None
    b0: Floats

    @property
    def table(self) -> TermTable:
        return self.tables.terms

    def window(self, first: int, end: int) -> "Model":
        """The periods from `first` up to `end`, with no ramp limit into or out of them."""
        cut = slice(first, end)
        return Model(
            self.tables, self.blocks[cut], self.limits[cut], self.prices[cut], self.b, self.b0[cut]
        )

    def centred(self, blocks: Records, centres: Floats) -> Floats:
        """Expand the losses around `centres`, in `blocks`. Returns the limits that go with it.

        loss(P) = (2 B Q + b0)'P - Q'BQ + b00 + (P - Q)'B(P - Q), for any Q.
        """
        blocks["centre"] = centres
        if self.b is None:
            blocks["gain"] = 1 - self.b0
            return self.limits
        pull = centres @ self.b
        blocks["gain"] = 1 - self.b0 - 2 * pull
        limits, constant = self.limits.copy(), (pull * centres).sum(axis=1)
        limits[:, SHORT] += constant
        limits[:, SURPLUS] -= constant
        return limits

    def narrow(self, blocks: Records, limits: Floats) -> bool:
        """Tighten the boxes of `blocks`, which are centred. False if they hold no schedule."""
        return tighten(self.table.parts, blocks, np.where(self.prices == HARD, limits, math.inf))

    def tightened(self) -> "Model":
        """The same problem in smaller boxes. One that is found infeasible is left as it is."""
        blocks = self.blocks.copy()
        limits = self.centred(blocks, (blocks["low"] + blocks["high"]) / 2)
        return replace(self, blocks=blocks) if self.narrow(blocks, limits) else self

    def admitting(self, outputs: Floats) -> "Model":
        """The same problem, with each hard row that `outputs` miss within tolerance widened.

        Otherwise a search could prove that nothing is feasible, and so that nothing beats them.
        Widening only lowers the optimum, so a bound still holds for the problem as it was.
        """
        excess = self.assess(outputs).excess
        is_marginal = (self.prices == HARD) & (excess > 0) & (excess <= TOLERANCE_MW)
        return replace(self, limits=self.limits + np.where(is_marginal, excess, 0.0))

    def assess(self, outputs: Floats) -> Assessment:
        blocks = self.blocks.copy()
        limits = self.centred(blocks, outputs)
        terms = np.empty((limits.shape[1], *outputs.shape))
        term_values(self.table, blocks, outputs, terms)
        excess = terms.sum(axis=2).T - limits
        counted = np.where(excess > ROW_TOLERANCE, excess, 0.0)
        counted[:, OBJECTIVE] = excess[:, OBJECTIVE]
        is_hard = self.prices == HARD
        value = float((np.where(is_hard, 0.0, self.prices) * counted).sum())
        return Assessment(value, float(np.where(is_hard, excess, 0.0).max()), excess, terms)

    def onto_path(self, outputs: Floats) -> Floats | None:
        """The outputs, moved where they must be to keep to limits, zones and ramps."""
        moved = outputs.copy()
        return moved if project(self.table.parts, self.blocks, moved) else None


def build_model(
    horizon: Horizon, dispatch_ranges: DispatchRanges, rows: Rows | None = None
) -> Model:
    """The least objective, with every row that the horizon asks for as a hard one."""
    rows = rows or rows_of(horizon)
    tables, is_asked = tabulate(horizon, dispatch_ranges, rows), np.isfinite(rows.limits)
    prices = np.where(is_asked, HARD, 0.0)
    prices[:, OBJECTIVE] = 1.0
    b0 = np.array(
        [each.losses.b0 if each.losses else np.zeros(len(each.ranges)) for each in horizon]
    )
    b = horizon[0].losses.b if horizon[0].losses else None
    return Model(tables, tables.blocks, np.where(is_asked, rows.limits, 0.0), prices, b, b0)


def _noise(value: float) -> float:
    """A schedule that is better by no more than rounding does not displace the one in hand."""
    return 1e-13 * abs(value) if math.isfinite(value) else 0.0


class Incumbent:
    """The best schedule found that keeps to every unit's constraints and every hard row."""

    def __init__(self, model: Model, outputs: Floats) -> None:
        """`outputs` stand in, at an infinite value, until something feasible is offered."""
        self.model, self.outputs, self.value = model, outputs, math.inf
        self.offer(outputs)

    def offer(self, outputs: Floats) -> bool:
        moved = self.model.onto_path(outputs)
        return moved is not None and self.take(moved, self.model.assess(moved))

    def take(self, outputs: Floats, found: Assessment) -> bool:
        """Keep outputs that are already on a path, if they are feasible and better."""
        if found.violation > ROW_TOLERANCE or not found.value < self.value - _noise(self.value):
            return False
        self.outputs, self.value = outputs, found.value
        return True
