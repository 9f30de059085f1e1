"""The checker's flows, from the setpoints, on every branch and after every contingency.

It uses no shift factor of a solver. It takes angles from the factorisation only as a proposal:
the flows come from each branch's own figures, and are accepted once they balance at every bus.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Flags, Floats, Ints, sums_by
from basepoint_service.model.network.definition import SingularError
from basepoint_service.model.network.flows import INTACT, Flows, Grid, Kind
from basepoint_service.model.plant import Losses
from basepoint_service.model.tolerances import TOLERANCE_MW

BINDING_MW = 100 * TOLERANCE_MW
_BALANCED_MW, _BALANCED_SHARE, _MOST_REFINEMENTS = 1e-8, 1e-14, 5


class Loadings(NamedTuple):
    """Flows that are at a limit or beyond it. `sign` is 1 for an upper limit, -1 for a lower."""

    monitored: Ints
    contingency: Ints
    sign: Ints
    flow_mw: Floats
    limit_mw: Floats

    @property
    def excess_mw(self) -> Floats:
        return self.sign * (self.flow_mw - self.limit_mw)

    def pick(self, which: Flags | Ints) -> "Loadings":
        return Loadings._make(column[which] for column in self)


class PowerFlow:
    def __init__(self, flows: Flows, mw: Floats, demand_mw: float, losses: Losses | None) -> None:
        self._grid, self._ends_mw, self._kind_of = flows.grid, flows.ends_mw, flows.kind_of
        parts = [flows.factors @ mw + flows.offsets_mw]
        if grid := flows.grid:
            topology, delivered_mw = grid.topology, mw * (1 - losses.b0) if losses else mw
            buses = topology.network.unit_buses
            net_mw = sums_by(buses, delivered_mw, len(grid.load_mw)) - grid.loads_mw(demand_mw)
            surplus_mw = sums_by(topology.islands, net_mw)
            net_mw -= grid.slack * surplus_mw[topology.islands]
            parts = [_branch_flows_mw(grid, net_mw), surplus_mw[flows.islands], *parts]
        self.monitored_mw: Floats = np.concatenate(parts)
        self.branch_flows_mw = self.monitored_mw[: flows.first_island]

    def loadings(self, kind: Kind) -> Loadings:
        if kind is Kind.CONTINGENCY:
            return self._after_outages
        return self._intact.pick(self._kind_of[self._intact.monitored] == kind)

    def overload_mw(self, kind: Kind, tolerance_mw: float = TOLERANCE_MW) -> float:
        """The sum of the overloads that are beyond the tolerance."""
        excess_mw = self.loadings(kind).excess_mw
        return float(excess_mw[excess_mw > tolerance_mw].sum())

    @cached_property
    def _intact(self) -> Loadings:
        (lows, highs), mw = self._ends_mw, self.monitored_mw
        low, high = np.flatnonzero(mw < lows + BINDING_MW), np.flatnonzero(mw > highs - BINDING_MW)
        at, signs = np.append(low, high), np.repeat([-1, 1], [len(low), len(high)])
        ends_mw = np.append(lows[low], highs[high])
        found = Loadings(at, np.full(len(at), INTACT), signs, mw[at], ends_mw)
        return found.pick(np.argsort(at, kind="stable"))

    @cached_property
    def _after_outages(self) -> Loadings:
        grid = self._grid
        assert grid
        limits_mw = grid.emergency_limit_mw
        at, after, mw = grid.outages.beyond(self.branch_flows_mw, limits_mw - BINDING_MW)
        signs = np.where(mw < 0, -1, 1)
        return Loadings(at, after, signs, mw, signs * limits_mw[at])


def power_flow(
    flows: Flows, outputs_mw: Sequence[float] | Floats, demand_mw: float, losses: Losses | None
) -> PowerFlow:
    """A search and the checker ask about the same outputs in turn, so the last answer is kept."""
    mw = np.asarray(outputs_mw, np.float64)
    if (key := (mw.tobytes(), demand_mw, losses)) not in flows.last_found:
        flows.last_found.clear()
        flows.last_found[key] = PowerFlow(flows, mw, demand_mw, losses)
    found: PowerFlow = flows.last_found[key]
    return found


def _branch_flows_mw(grid: Grid, net_mw: Floats) -> Floats:
    topology, network = grid.topology, grid.topology.network
    ones, others, buses = network.from_buses, network.to_buses, len(net_mw)
    is_node, ties = topology.nodes == np.arange(buses), np.flatnonzero(topology.is_tie)
    flows_mw = 0.0 - topology.mw_per_radian * network.shift_radians
    for _ in range(_MOST_REFINEMENTS):
        left_mw = net_mw - sums_by(ones, flows_mw, buses) + sums_by(others, flows_mw, buses)
        if np.abs(left_mw).max() <= _BALANCED_MW + _BALANCED_SHARE * np.abs(net_mw).sum():
            return flows_mw
        unknowns = topology.unknowns(left_mw)
        angles, levels = unknowns[topology.nodes], np.where(is_node, 0.0, unknowns)
        flows_mw += topology.mw_per_radian * (angles[ones] - angles[others])
        flows_mw[ties] += levels[ones[ties]] - levels[others[ties]]
    raise SingularError
