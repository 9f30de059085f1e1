"""Column generation: price the rows that join units, and let each unit plan its own horizon.

The bound is the Lagrangian, which holds for any prices. A master programme combines the plans
found so far to choose the next prices, within a box about the best ones (the box-step method).
"""

import math
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.components.coupling import Rows
from basepoint_service.solvers.schedule.components.figures import OUTPUT, Schedule
from basepoint_service.solvers.schedule.components.mesh import Vertices
from basepoint_service.solvers.schedule.mixed_integer.formulation import LEAST_COST, Formulation
from basepoint_service.solvers.schedule.mixed_integer.master import Master, Pool
from basepoint_service.solvers.schedule.mixed_integer.unit_plans import Planner, Plans
from basepoint_service.solvers.schedule.terms import OBJECTIVE

_FIRST_BOX, _LAST_BOX, _WIDEST_BOX, _NARROWEST_BOX = 0.1, 1e3, 1e5, 1e-3
"""Of a typical price."""
_CHILD_BOX, _PLANS_HANDED_ON = 0.05, 300
_MOST_ROUNDS, _LAST_ROUNDS, _MOST_CUT_ROUNDS = 200, 50, 8
_MOST_DIRECT_VERTICES = 4_000
_ROUNDING = 1e-13
_USED = 1e-7


class Priced(NamedTuple):
    """At the best prices. `regrets` is what the bound rises by if a block is not as in `is_on`."""

    bound: float
    is_on: Flags
    regrets: Floats
    vertices: Floats
    """The priced value of each vertex."""


class Primal(NamedTuple):
    """The master's solution. `ends_mw` has the lowest and highest output of the plans in it."""

    on_share: Floats
    mw: Floats
    ends_mw: Floats
    is_direct: Flags
    """The units that the master has in full, and not as plans."""


class Decomposition:
    def __init__(self, formulation: Formulation, vertices: Vertices, goal: float) -> None:
        self._formulation, self._vertices, self._goal = formulation, vertices, goal
        rules = formulation.rules
        self._rules = rules if goal == LEAST_COST else rules.free_of_cost()
        self._is_direct = _direct_units(formulation, vertices)
        self._planned = np.flatnonzero(~self._is_direct)
        self._planner = Planner(vertices, formulation.blocks, self._rules, self._planned)
        self._pools: list[Pool] = []
        self._used, self._first_box, self._enough = np.zeros(0, np.int64), _FIRST_BOX, math.inf
        self._prices = np.zeros(len(formulation.coupling.limits))
        """By limit, so that they outlast a change of the rows."""
        self._price = formulation.typical_price(goal)
        if goal == LEAST_COST:
            merit = _merit_prices(formulation, vertices)
            self._prices[formulation.balance] = np.maximum([merit, -merit], 0.0)
            self._price = float(np.abs(merit).mean()) or self._price
        self._best = -math.inf, np.zeros(len(vertices.mw)), 0.0
        """The bound, the priced vertices, and what the bound has besides the plans."""

    def holding(self, period: int, unit: int, is_on: bool) -> "Decomposition":
        """With one planned block on or off. It starts from these prices, and the latest plans."""
        child, rules = copy(self), self._rules
        must_be_on, may_be_on = rules.must_be_on.copy(), rules.may_be_on.copy()
        must_be_on[period, unit] = may_be_on[period, unit] = is_on
        child._rules = rules = rules._replace(must_be_on=must_be_on, may_be_on=may_be_on)
        child._planner = Planner(self._vertices, self._formulation.blocks, rules, self._planned)
        child._best, child._first_box = (-math.inf, *self._best[1:]), _CHILD_BOX
        first = child._pool(child._planner.plan(self._best[1]), self._planned)
        plans = Pool.joined(self._pools)
        is_recent = np.arange(len(plans.units)) >= len(plans.units) - _PLANS_HANDED_ON
        is_recent[self._used] = True
        is_kept = is_recent & ((plans.units != unit) | (plans.is_on[period] == is_on))
        child._pools = [first, plans.pick(np.flatnonzero(is_kept))]
        return child

    def run(
        self, rows_of: Callable[[], Rows], gap: float, options: Options, enough: float = math.inf
    ) -> Primal | None:
        """`rows_of` gives the coupling rows, to which cuts are added between runs of the master.

        It takes about half of the time, and stops at a bound that is `enough`.
        """
        primal, soon, self._enough = None, options.share(0.45), enough
        for _ in range(_MOST_CUT_ROUNDS):
            primal = self._generate(rows_of(), gap, soon, options) or primal
            if primal is None or soon.is_out_of_time() or not self._formulation.cut_at(primal.mw):
                break
        return primal

    @property
    def bound(self) -> float:
        return self._best[0]

    def priced(self) -> Priced:
        _, priced, rest = self._best
        plans = self._planner.plan(priced, with_regrets=True)
        least = np.minimum(plans.if_on, plans.if_off)
        regrets = np.where(self._is_direct, 0.0, np.maximum(plans.if_on, plans.if_off))
        regrets -= np.where(self._is_direct | ~np.isfinite(least), 0.0, least)
        return Priced(_bound(rest, plans), plans.is_on, regrets, priced)

    def rounded_up(self, primal: Primal, known: Schedule) -> Schedule:
        """Each unit's best plan among those that run wherever `primal` does, if only in part.

        A direct unit, or one with no such plan, stays as in `known`. The outputs meet no demand.
        """
        rules, mw = self._rules, self._vertices.mw
        rules = rules._replace(must_be_on=rules.must_be_on | (primal.on_share > _USED))
        planner = Planner(self._vertices, self._formulation.blocks, rules, self._planned)
        plans = planner.plan(self._best[1])
        own_mw = plans.is_on * (mw[plans.left] * (1 - plans.share) + mw[plans.right] * plans.share)
        is_kept = self._is_direct | ~np.isfinite(plans.values)
        return Schedule(
            np.where(is_kept, known.is_on, plans.is_on), np.where(is_kept, known.mw, own_mw)
        )

    def _generate(self, rows: Rows, gap: float, soon: Options, options: Options) -> Primal | None:
        formulation, vertices = self._formulation, self._vertices
        built = formulation.build(
            self._goal, vertices, formulation.rules, rows, is_included=self._is_direct
        )
        direct = built.programme.reduced(keeping=built.row_numbers)
        places = (np.cumsum(direct.is_kept) - 1)[built.row_numbers]
        scales = self._row_scales(rows, direct.bounds[:, places])
        centre = self._centre_of(rows)
        if not self._pools:
            self._pools.append(
                self._pool(self._planner.plan(self._priced(rows, centre)), self._planned)
            )
        highs = direct.on_highs(options, is_relaxed=True)
        master = Master(highs, places, rows, direct.bounds[:, places], self._pools[0])
        for pool in self._pools:
            master.add(pool)
        duals, units_duals, value = np.zeros(len(direct.bounds[0])), None, math.inf
        duals[places] = centre
        boxes, is_boxed_in = np.full(len(places), self._first_box), np.zeros(len(places), bool)
        best = -math.inf
        for done in range(_MOST_ROUNDS + _LAST_ROUNDS):
            duals = direct.signed(duals)
            priced, rest = self._priced(rows, duals[places]), direct.dual_bound(duals)
            plans = self._planner.plan(priced)
            if (bound := _bound(rest, plans)) > self._best[0]:
                self._best = bound, priced, rest
            if bound > best:
                best, centre = bound, duals[places]
                boxes = np.where(is_boxed_in, 2.0, 1.0) * boxes
            else:
                boxes = np.maximum(0.7 * boxes, _NARROWEST_BOX)
            allowed = gap * abs(best) + 1e-9
            is_close = value - best <= allowed
            if (
                (is_close and not is_boxed_in.any())
                or boxes.max() > _WIDEST_BOX
                or best >= self._enough
            ):
                break
            if is_close:
                boxes = np.where(is_boxed_in, 4.0, 1.0) * boxes
            if units_duals is not None:
                is_new = plans.values[self._planned] < units_duals - allowed / len(plans.values)
                self._pools.append(self._pool(plans, self._planned[is_new]))
                master.add(self._pools[-1])
            # With no time for better prices, what counts is a solution that meets the rows.
            is_last = done >= _MOST_ROUNDS or soon.is_out_of_time()
            master.box(centre, (_LAST_BOX if is_last else boxes) * scales)
            if options.is_out_of_time() or not master.solve():
                break
            duals, units_duals, value, is_boxed_in = master.read()
            if is_last and not is_boxed_in.any():
                break
        self._keep_prices(rows, centre)
        if master.values is None:
            return None
        own = built.units.read_shares(direct.whole(master.values[: direct.matrix.shape[1]]))
        return self._recover_primal(own, master.shares())

    def _row_scales(self, rows: Rows, bounds: Floats) -> Floats:
        """A typical price of each row that has a planned unit in it, and NaN for any other."""
        formulation = self._formulation
        is_planned = np.tile(~self._is_direct, len(formulation.horizon))
        slopes = np.outer(formulation.slopes, is_planned).ravel()
        slopes = np.append(slopes, np.zeros(len(formulation.coupling.variables)))
        per_mw = abs(rows.matrix).multiply(slopes[None]).max(axis=1).toarray().ravel()
        is_priced = (per_mw > 0) & np.isfinite(bounds).any(axis=0)
        return np.where(is_priced, self._price / np.where(is_priced, per_mw, 1.0), math.nan)

    def _centre_of(self, rows: Rows) -> Floats:
        """Each limit's price, shared among its rows."""
        prices = np.zeros(len(self._formulation.coupling.limits) + 1)
        prices[: len(self._prices)] = self._prices
        prices /= np.maximum(np.bincount(rows.limits.ravel() % len(prices), None, len(prices)), 1)
        return np.asarray(prices[rows.limits[0]] - prices[rows.limits[1]])

    def _keep_prices(self, rows: Rows, centre: Floats) -> None:
        prices = np.zeros(len(self._formulation.coupling.limits) + 1)
        np.add.at(prices, np.where(centre > 0, *rows.limits), np.abs(centre))
        self._prices = prices[:-1]

    def _priced(self, rows: Rows, prices: Floats) -> Floats:
        figures, vertices = self._formulation.figures, self._vertices
        weights = -(rows.matrix.T @ prices)[: figures.size].reshape(figures.count, -1)
        weights[OBJECTIVE] += self._goal == LEAST_COST
        priced = np.zeros(len(vertices.mw))
        for figure in np.flatnonzero(weights.any(axis=1)):
            priced += weights[figure][vertices.block] * vertices.values[figure]
        return priced

    def _pool(self, plans: Plans, units: Ints) -> Pool:
        figures, values = self._formulation.figures, self._vertices.values
        is_on = plans.is_on[:, units]
        plan, t = np.nonzero(is_on.T)
        at = t, units[plan]
        share = plans.share[at]
        own = values[:, plans.left[at]] * (1 - share) + values[:, plans.right[at]] * share
        costs = self._rules.of(units).costs(is_on)
        costs += np.bincount(plan, own[OBJECTIVE], len(units)) * (self._goal == LEAST_COST)
        mw = np.zeros(is_on.shape)
        mw[t, plan] = own[OUTPUT]
        figure, k = np.nonzero(own)
        places = plan[k], figure * figures.blocks + figures.index(0, *at)[k]
        matrix = sparse.csr_array(
            (own[figure, k], places), (len(units), self._formulation.coupling.width)
        )
        return Pool(units, costs, is_on, mw, matrix)

    def _recover_primal(self, direct: tuple[Floats, Floats], shares: Floats) -> Primal:
        on_share, mw = direct
        units, _, is_on, own_mw, _ = Pool.joined(self._pools)
        self._used = used = np.flatnonzero(shares > _USED)
        units, is_on, own_mw, shares = units[used], is_on[:, used], own_mw[:, used], shares[used]
        ends_mw = np.where(self._is_direct, mw, [[[math.inf]], [[-math.inf]]])
        np.add.at(on_share.T, units, (shares * is_on).T)
        np.add.at(mw.T, units, (shares * own_mw).T)
        np.minimum.at(ends_mw[0].T, units, np.where(is_on, own_mw, math.inf).T)
        np.maximum.at(ends_mw[1].T, units, np.where(is_on, own_mw, -math.inf).T)
        return Primal(on_share, mw, ends_mw, self._is_direct)


def _bound(rest: float, plans: Plans) -> float:
    sizes = abs(rest) + float(np.abs(plans.values).sum())
    bound = rest + math.fsum(plans.values) - _ROUNDING * sizes
    return bound if math.isfinite(bound) else -math.inf


def _direct_units(formulation: Formulation, vertices: Vertices) -> Flags:
    """Storage, and units whose periods nothing links, which would need a great many plans."""
    blocks, rules = formulation.blocks, formulation.rules
    is_direct: Flags = (rules.must_be_on == rules.may_be_on).all(axis=0)
    low, high = blocks["low"], blocks["high"]
    is_direct &= (high[1:] - low[:-1] <= blocks["rise"][1:]).all(axis=0)
    is_direct &= (high[:-1] - low[1:] <= blocks["fall"][1:]).all(axis=0)
    counts = np.bincount(vertices.block[~vertices.opens] % len(is_direct), minlength=len(is_direct))
    order = np.argsort((low - high).sum(axis=0), kind="stable")
    is_direct[order] &= np.cumsum((counts * is_direct)[order]) <= _MOST_DIRECT_VERTICES
    is_direct[list(formulation.stores)] = True
    return is_direct


def _merit_prices(formulation: Formulation, vertices: Vertices) -> Floats:
    """For each period, the full-load cost of the last unit that its demand needs."""
    shape, last = formulation.blocks.shape, np.flatnonzero(np.diff(vertices.block, append=-1))
    most_mw, costs = np.zeros((2, shape[0] * shape[1]))
    most_mw[vertices.block[last]] = np.maximum(vertices.mw[last], 0.0)
    costs[vertices.block[last]] = vertices.values[OBJECTIVE, last]
    most_mw, costs = most_mw.reshape(shape), (costs / np.maximum(most_mw, 1e-3)).reshape(shape)
    prices = np.zeros(shape[0])
    for t, problem in enumerate(formulation.horizon):
        order = np.argsort(costs[t])
        if len(order := order[most_mw[t, order] > 0]):
            needed = np.searchsorted(np.cumsum(most_mw[t, order])[:-1], problem.demand_mw)
            prices[t] = costs[t, order[needed]]
    return prices
