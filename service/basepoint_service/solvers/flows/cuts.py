"""The limits that a search has come up against, and which to add next."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basepoint_service.model.constraint import Constraint, Overloads
from basepoint_service.model.network.flows import INTACT, Kind
from basepoint_service.model.network.power_flow import Loadings, PowerFlow
from basepoint_service.model.problem import Problem
from basepoint_service.model.tolerances import TOLERANCE_MW

BROKEN_MW = 0.4 * TOLERANCE_MW
_AT_ONCE, _MOST_ALONE = 4, 12
"""For a branch that is left overloaded: how many contingencies get a row of their own in one
round, and in all."""


class Cut(NamedTuple):
    """One side of one limit, in the intact grid or summed over some contingencies.

    A branch that stays overloaded is so after thousands of contingencies. Beyond the first few,
    they are `pooled`: one overload stands for them all, and is at least the sum over any of them.
    """

    kind: Kind
    monitored: int
    sign: int
    contingencies: tuple[int, ...] = ()
    is_pooled: bool = False

    @property
    def overload(self) -> "Cut":
        """The same for all the cuts that share one."""
        return self._replace(contingencies=()) if self.is_pooled else self


class Asked(NamedTuple):
    """For each kind that counts, the total overload that is allowed. One may be minimised."""

    allowed_mw: dict[Kind, float]
    lessened: Kind | None

    def is_soft(self, kind: Kind) -> bool:
        return kind is self.lessened or self.allowed_mw[kind] > 0

    def is_met(self, found: PowerFlow) -> bool:
        """Contingencies come last, since they take most work."""
        return all(
            found.overload_mw(kind) <= mw + (BROKEN_MW if mw else 0.0)
            for kind, mw in sorted(self.allowed_mw.items(), reverse=True)
            if kind is not self.lessened
        )


def flow_constraints(problem: Problem) -> dict[Kind, Constraint]:
    return {c.terms.kind: c for c in problem.constraints if isinstance(c.terms, Overloads)}


def asked_of(problem: Problem, lessened: Constraint | None = None) -> Asked:
    found = flow_constraints(problem).items()
    return Asked(
        {kind: each.limit for kind, each in found},
        next((kind for kind, each in found if lessened and each.key == lessened.key), None),
    )


def without_flows(problem: Problem, rows: Iterable[Constraint] = ()) -> Problem:
    """With these rows in their place."""
    keys = {kind.key for kind in Kind}
    limits = {key: limit for key, limit in problem.limits.items() if key not in keys}
    return replace(problem, flows=None, limits=limits, steering=(*problem.steering, *rows))


def cuts_of(kind: Kind, loadings: Loadings) -> list[Cut]:
    columns = (each.tolist() for each in loadings[:3])
    return [
        Cut(kind, monitored, sign, () if contingency == INTACT else (contingency,))
        for monitored, contingency, sign in zip(*columns, strict=True)
    ]


def broken(found: PowerFlow, kind: Kind) -> Loadings:
    """From the worst, for the size of its limit."""
    loadings = found.loadings(kind)
    loadings = loadings.pick(loadings.excess_mw > BROKEN_MW)
    shares = loadings.excess_mw / (np.abs(loadings.limit_mw) + 1)
    return loadings.pick(np.argsort(-shares, kind="stable"))


def next_cuts(found: PowerFlow, asked: Asked, known: Iterable[Cut], most: int) -> list[Cut]:
    """Contingencies are looked at once the intact grid needs nothing more."""
    have, new = set(known), list[Cut]()
    for kind in sorted(asked.allowed_mw, reverse=True):
        if kind is not Kind.CONTINGENCY:
            new += [cut for cut in cuts_of(kind, broken(found, kind)) if cut not in have]
        elif not new:
            new = _after_outages(broken(found, kind), have, asked.is_soft(kind), most)
    return new[:most]


def _after_outages(loadings: Loadings, have: set[Cut], is_soft: bool, most: int) -> list[Cut]:
    alone: dict[tuple[int, int], set[int]] = defaultdict(set)
    pools: dict[tuple[int, int], list[tuple[int, ...]]] = defaultdict(list)
    for cut in have:
        if cut.is_pooled:
            pools[cut.monitored, cut.sign].append(cut.contingencies)
        else:
            alone[cut.monitored, cut.sign].update(cut.contingencies)
    sides, new = 2 * loadings.monitored + (loadings.sign > 0), list[Cut]()
    order = np.argsort(sides, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(sides[order])) + 1) if len(order) else []
    for group in sorted(groups, key=lambda each: each[0]):
        side = int(loadings.monitored[group[0]]), int(loadings.sign[group[0]])
        rest = [k for k in loadings.contingency[group].tolist() if k not in alone[side]]
        if not (is_soft and (pools[side] or len(alone[side]) >= _MOST_ALONE)):
            new += [Cut(Kind.CONTINGENCY, *side, (k,)) for k in rest[: _AT_ONCE if is_soft else 1]]
        elif rest and (pooled := tuple(sorted(rest))) not in pools[side]:
            new.append(Cut(Kind.CONTINGENCY, *side, pooled, True))
        if len(new) >= most:
            break
    return new
