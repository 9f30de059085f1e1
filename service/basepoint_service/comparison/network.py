"""A network's limits as rows of shift factors, which the published methods can take."""

import math
from collections.abc import Collection

import numpy as np

from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.model.network.flows import Flows, Kind
from basepoint_service.model.problem import Problem
from basepoint_service.solvers.flows.cuts import Cut
from basepoint_service.solvers.flows.rows import with_rows
from basepoint_service.solvers.flows.shift_factors import ShiftFactors

MOST_FACTORS = 1_000_000
"""Limits times units. The methods test every row for every candidate."""


def with_network_as_rows(problem: Problem, solver: str) -> Problem:
    """The same problem, with a row for each limit that some outputs in range would break."""
    flows = problem.flows
    assert flows
    if len(flows.islands):
        raise _refusal(solver, "has islands, since repair balances only the plant as a whole")
    branches, contingencies = _watched_after_outages(flows)
    count = 2 * len(branches) * len(contingencies) + int(np.isfinite(flows.ends_mw).sum())
    if count * len(problem.ranges) > MOST_FACTORS:
        most = MOST_FACTORS // len(problem.ranges)
        raise _refusal(solver, f"has {count:,} limits: with these units it takes {most:,}")
    cuts = [
        Cut(Kind(flows.kind_of[index]), index, sign)
        for sign, ends_mw in zip((-1, 1), flows.ends_mw, strict=True)
        for index, end_mw in enumerate(ends_mw)
        if math.isfinite(end_mw)
    ]
    cuts += [
        Cut(Kind.CONTINGENCY, branch, sign, (contingency,))
        for branch in branches
        for contingency, lost in contingencies.items()
        if branch not in lost
        for sign in (-1, 1)
    ]
    factors, most_mw = ShiftFactors(problem).as_lines(cuts)
    low_mw = np.array([each.dispatch_range[0][0] for each in problem.ranges])
    high_mw = np.array([each.dispatch_range[-1][1] for each in problem.ranges])
    can_break = np.maximum(factors * low_mw, factors * high_mw).sum(axis=1) > most_mw
    return with_rows(problem, [cuts[k] for k in np.flatnonzero(can_break)])


def _watched_after_outages(flows: Flows) -> tuple[list[int], dict[int, Collection[int]]]:
    """The branches that have an emergency limit, and those lost in each secured contingency."""
    grid = flows.grid
    if grid is None or Kind.CONTINGENCY not in flows.kinds:
        return [], {}
    branches = np.flatnonzero(grid.topology.in_service & np.isfinite(grid.emergency_limit_mw))
    listed = enumerate(grid.topology.network.contingencies)
    return branches.tolist(), {k: each.branches for k, each in listed if grid.outages.is_secured(k)}


def _refusal(solver: str, cause: str) -> Refusal:
    return Refusal(
        Code.INVALID_ARGUMENT,
        f"{solver} cannot take this network, which {cause}. "
        "Compare only exact and methods of your own on it",
    )
