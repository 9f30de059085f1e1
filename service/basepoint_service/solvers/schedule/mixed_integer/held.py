"""The outputs and the prices of one commitment, by linear programmes on the true curves."""

import math

import numpy as np

from basepoint_service.model.arrays import Flags, Floats
from basepoint_service.solvers.interface import SMALLEST_GAP, Options
from basepoint_service.solvers.schedule.components.figures import DRAIN, Schedule
from basepoint_service.solvers.schedule.components.mesh import Mesh
from basepoint_service.solvers.schedule.components.programme import Solved
from basepoint_service.solvers.schedule.mixed_integer.formulation import (
    LEAST_COST,
    Assessment,
    Built,
    Formulation,
)
from basepoint_service.solvers.schedule.mixed_integer.incumbent import Incumbent
from basepoint_service.solvers.schedule.plan import Prices

_MOST_STEPS, _FIRST_REACH, _RATIO = 30, 1 / 16, 3.0
_RUNGS, _FEW_RUNGS, _MANY_BLOCKS = 7, 3, 3_000
_PENALTY, _HOPE = 1e4, 10
_MIXED_MW = 1e-8
_NEAR_MW, _MORE_MW = 2e-2, 1e-4
"""Prices come from the slopes this near to the outputs, for this much more demand."""


class HeldCommitment:
    def __init__(self, best: Incumbent) -> None:
        self._best, self._formulation = best, best.formulation
        mesh, figures = best.formulation.mesh, best.formulation.figures
        vertices = mesh.divided(np.full(len(mesh.block), 2)).vertices(figures, is_under=False)
        at, depth = vertices.depths()
        self.is_nonconvex, self._is_curved = np.zeros((2, figures.blocks), bool)
        """By block."""
        self.is_nonconvex[vertices.block[at[(depth[:DRAIN] < 0).any(axis=0)]]] = True
        self._is_curved[mesh.block[figures.curvatures(*mesh[:3]).any(axis=0)]] = True
        self._is_curved |= self.is_nonconvex
        self._is_store = np.zeros(figures.shape, bool)
        self._is_store[:, list(best.formulation.stores)] = True
        self._widths_mw = (best.formulation.blocks["high"] - best.formulation.blocks["low"]).ravel()

    @property
    def is_piecewise_linear(self) -> bool:
        return not (self._is_curved.any() or self._formulation.losses)

    def improve(self, start: Schedule, goal: float, options: Options) -> None:
        """Offer what lies near `start`. No unit crosses a zone.

        Convex blocks may go anywhere. The others, and all where there is a B matrix, keep to a
        trust region that shrinks until the linear pieces are as good as the curves.
        """
        formulation, centre, reach, last = self._formulation, start, _FIRST_REACH, math.inf
        is_boxed = self.is_nonconvex | bool(formulation.losses)
        sides: Floats = np.zeros(start.mw.size)
        enough = 0.02 * max(options.relative_gap, SMALLEST_GAP)
        for _ in range(_MOST_STEPS):
            if options.is_out_of_time():
                return
            radius_mw = np.where(is_boxed, reach, 1.0) * self._widths_mw
            mesh = self._laddered(self._near(centre, radius_mw, sides), centre, radius_mw)
            built, solved = self._solve(mesh, centre, goal, math.inf, options)
            if is_stuck := solved.values is None:
                penalty = _PENALTY * formulation.typical_price(goal)
                built, solved = self._solve(mesh, centre, goal, penalty, options)
            if solved.values is None:
                return
            found = built.units.read(solved.values)
            if _is_mixed(formulation, built.vector(solved.values), found) and not sides.any():
                leaning = np.where(np.abs(start.mw) > _MIXED_MW, start.mw, found.mw)
                sides = np.where(leaning < 0, -1.0, 1.0).ravel()
                centre = Schedule(found.is_on, np.where(self._is_store, leaning, centre.mw))
                continue
            rows, assessed = len(formulation.coupling.limits), self._best.offer(found)
            if assessed is None or (is_stuck and (reach >= 1 or not is_boxed.any())):
                return
            moved_mw = np.abs(assessed.schedule.mw - centre.mw).ravel()
            value, centre = self._best.value(goal, assessed), assessed.schedule
            if len(formulation.coupling.limits) > rows:
                continue
            if self.is_piecewise_linear or (goal > LEAST_COST and not value):
                return
            merit = math.inf if is_stuck else self._merit(goal, built, solved, assessed)
            gain, last = last - merit, merit
            is_settled = value < math.inf and abs(gain) <= enough * abs(value)
            if is_settled or merit - _HOPE * abs(gain) > self._best.value(goal):
                return
            is_advancing = gain > enough * abs(merit) and (moved_mw > radius_mw / 2)[is_boxed].any()
            reach *= _RATIO**2 if is_stuck else 1.0 if is_advancing else 1 / _RATIO**2

    def _merit(self, goal: float, built: Built, solved: Solved, found: Assessment) -> float:
        """Its value, with what it passes of any limit priced as the programme priced that."""
        assert solved.duals is not None
        duals = solved.duals[built.row_numbers]
        prices = np.zeros(len(self._formulation.coupling.limits) + 1)
        np.maximum.at(prices, built.rows.limits.ravel(), np.tile(np.abs(duals), 2))
        ranks, excess = self._formulation.coupling.limits["rank"], self._formulation.excess(found)
        prices = np.where(
            ranks == goal, self._formulation.weights(), 2 * prices[:-1] * (ranks > goal)
        )
        return (goal == LEAST_COST) * found.objective + float(prices @ np.maximum(excess, 0.0))

    def prices(self, options: Options) -> Prices | None:
        """At the incumbent: what a little more demand costs, and a little more budget saves."""
        formulation, centre = self._formulation, self._best.schedule
        periods, size = len(centre.mw), centre.mw.size
        mesh = self._near(centre, np.full(size, _NEAR_MW), np.sign(centre.mw.ravel()))
        mesh = mesh.split_at(np.arange(size), centre.mw.ravel())
        worth = _PENALTY * formulation.typical_price(LEAST_COST)
        more_mw = np.full(periods, _MORE_MW)
        while True:
            built = self._build(mesh, centre, LEAST_COST, math.inf)
            numbers = built.row_numbers[built.rows.of_limits(formulation.balance[1])]
            more = built.programme.add_columns(0.0, more_mw, -worth)
            built.programme.add_entries(numbers, more, -1.0)
            values, _, _, duals = built.programme.reduced().solve(options)
            if values is None or duals is None:
                return None
            is_met = (values[more] > 0.99 * _MORE_MW) & (more_mw > 0)
            if (is_met == (more_mw > 0)).all():
                break
            more_mw = more_mw * is_met
        saved = -duals[built.row_numbers[built.rows.of_limits(formulation.budgets)]]
        saved *= formulation.budget_scales * formulation.horizon[0].interval_min / 60
        marginal = np.where(is_met, duals[numbers], math.nan)
        return Prices((marginal + 0.0).tolist(), (saved + 0.0).tolist())

    def _near(self, centre: Schedule, radius_mw: Floats, sides: Floats) -> Mesh:
        """The outputs about the centre. A storage block with a side keeps to that side of zero."""
        mesh, mw = self._formulation.mesh, centre.mw.ravel()
        mesh = mesh.pick(centre.is_on.ravel()[mesh.block])
        piece = np.cumsum(mesh.opens)
        mesh = mesh.pick(np.isin(piece, piece[mesh.cells_at(mw)]))
        is_store = self._is_store.ravel()
        low, high = mw - radius_mw, mw + radius_mw
        low = np.where(is_store & (sides > 0), np.maximum(low, np.minimum(mw, 0.0)), low)
        high = np.where(is_store & (sides < 0), np.minimum(high, np.maximum(mw, 0.0)), high)
        mesh = mesh.within(low, high)
        return mesh._replace(opens=np.diff(mesh.block, prepend=-1) > 0)

    def _laddered(self, mesh: Mesh, centre: Schedule, radius_mw: Floats) -> Mesh:
        """With cells that grow from the centre outward, wherever a figure is curved."""
        block = np.flatnonzero(self._is_curved & centre.is_on.ravel())
        rungs = _RATIO ** -np.arange(1.0, 1 + _RUNGS)
        if len(block) > _MANY_BLOCKS:
            rungs = rungs[1 : 1 + _FEW_RUNGS]
        steps = np.concatenate([-rungs, [0.0], rungs])[:, None] * radius_mw[block]
        return mesh.split_at(np.tile(block, len(steps)), (centre.mw.ravel()[block] + steps).ravel())

    def _build(self, mesh: Mesh, centre: Schedule, goal: float, penalty: float) -> Built:
        formulation = self._formulation
        rules = formulation.rules._replace(must_be_on=centre.is_on, may_be_on=centre.is_on)
        vertices = mesh.vertices(formulation.figures, is_under=False).pruned()
        rows = self._best.admitted(formulation.rows(centre.mw))
        holding = formulation.vector_of(centre)
        return formulation.build(goal, vertices, rules, rows, penalty, holding=holding)

    def _solve(
        self, mesh: Mesh, centre: Schedule, goal: float, penalty: float, options: Options
    ) -> tuple[Built, Solved]:
        built = self._build(mesh, centre, goal, penalty)
        return built, built.programme.reduced().solve(options)


def _is_mixed(formulation: Formulation, vector: Floats, found: Schedule) -> bool:
    """Whether a storage unit charges and discharges at once."""
    if not formulation.stores:
        return False
    figures = formulation.figures
    drains: Floats = vector[: figures.size].reshape(figures.count, -1)[DRAIN]
    is_wasted: Flags = drains - figures.of(found)[DRAIN] > _MIXED_MW
    return bool(is_wasted.any())
