"""A horizon with all its components, and the programmes that are built on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from basepoint_service.model import declarations
from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.solvers.flows.cuts import without_flows
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.boxes import project
from basepoint_service.solvers.schedule.components.budgets import add_budgets, metered
from basepoint_service.solvers.schedule.components.commitment import Rules
from basepoint_service.solvers.schedule.components.coupling import Coupling, Rows
from basepoint_service.solvers.schedule.components.figures import OUTPUT, Figures, Schedule
from basepoint_service.solvers.schedule.components.flows import Flows
from basepoint_service.solvers.schedule.components.losses import Losses
from basepoint_service.solvers.schedule.components.mesh import Vertices, mesh_of, parted_at_jumps
from basepoint_service.solvers.schedule.components.periods import add_periods
from basepoint_service.solvers.schedule.components.programme import Programme
from basepoint_service.solvers.schedule.components.storage import Store
from basepoint_service.solvers.schedule.components.units import Units
from basepoint_service.solvers.schedule.constraint_relaxation import EARLY_BIAS
from basepoint_service.solvers.schedule.dispatch_ranges import Horizon
from basepoint_service.solvers.schedule.mixed_integer.own_paths import held, own_paths
from basepoint_service.solvers.schedule.rows import rows_of
from basepoint_service.solvers.schedule.terms import OBJECTIVE

LEAST_COST = -math.inf
"""A goal is a rank: the least excess of its limits, with those above it kept and those below it
ignored. This one keeps them all, and minimises the objective."""


@dataclass(frozen=True)
class Built:
    """`to_vector` turns the programme's columns into the vector that `rows` are on."""

    programme: Programme
    units: Units
    to_vector: Any
    variables: Ints
    rows: Rows
    row_numbers: Ints

    def vector(self, values: Floats) -> Floats:
        return np.asarray(self.to_vector @ values[: self.to_vector.shape[1]])


class Assessment(NamedTuple):
    """A schedule's true figures, with the components' variables, and its objective."""

    schedule: Schedule
    vector: Floats
    objective: float


class Formulation:
    def __init__(self, horizon: Horizon, options: Options) -> None:
        self.horizon, first = horizon, horizon[0]
        plain, pollutants = metered([without_flows(problem) for problem in horizon])
        asked = rows_of(plain, metered=pollutants)
        self.dispatch_ranges, model, self.rules, self.own_paths = own_paths(plain, asked, options)
        self.model, self.blocks, self.figures = model, model.blocks, Figures(model, first.plant)
        has_fuels = [len(unit.fuels) > 1 for unit in first.plant.units]
        mesh = mesh_of(model.table.parts, model.blocks)
        mesh = mesh.pick(self.rules.may_be_on.ravel()[mesh.block])
        self.mesh = parted_at_jumps(mesh, self.figures, np.tile(has_fuels, len(horizon)))
        self.largest = self._largest_figures()
        """The size of each figure of each block, at its largest."""
        sizes = self.largest.reshape(-1, *self.blocks.shape).sum(axis=2).max(axis=1)
        self.slopes = sizes / (sizes[OUTPUT] or 1.0)
        """About how much each figure changes with a MW."""

        self.coupling = coupling = Coupling(self.figures)
        reserve = asked.terms.get((declarations.reserve.name, ""))
        self.stores = {
            i: Store(coupling, horizon, self.blocks[:, i], i, reserve) for i in first.stored_mwh
        }
        lasting = [entries for each in self.stores.values() for entries in each.reserve_entries]
        self.balance = add_periods(coupling, model, asked, sizes, {reserve or -1: lasting})
        self.budgets, self.budget_scales = add_budgets(coupling, first, asked, sizes)
        self.losses = None if model.b is None else Losses(coupling, model, self.balance)
        self.flows = Flows(coupling, horizon)

    def _largest_figures(self) -> Floats:
        largest, mesh = np.zeros((self.figures.count, self.blocks.size)), self.mesh
        firsts = np.flatnonzero(np.diff(mesh.block, prepend=-1))
        ends = (np.abs(self.figures.at(mesh.block, mw)) for mw in (mesh.low, mesh.high))
        if len(firsts):
            largest[:, mesh.block[firsts]] = np.maximum.reduceat(np.maximum(*ends), firsts, axis=1)
        return largest

    def assess(self, schedule: Schedule) -> Assessment | None:
        """After moving it onto the units' own limits and ramps. None if that cannot be done."""
        parts, blocks = held(self.model.table.parts, self.blocks, self.rules, schedule.is_on)
        schedule = Schedule(schedule.is_on, schedule.mw.copy())
        if not project(parts, blocks, schedule.mw):
            return None
        self.flows.cut_at(schedule.mw)
        vector = self.vector_of(schedule)
        objective = math.fsum(vector[: self.blocks.size]) + self.rules.costs(schedule.is_on).sum()
        return Assessment(schedule, vector, float(objective))

    def vector_of(self, schedule: Schedule) -> Floats:
        vector = np.append(self.figures.of(schedule), np.zeros(len(self.coupling.variables)))
        for store in self.stores.values():
            store.fill(vector)
        return vector

    def excess(self, found: Assessment) -> Floats:
        """By limit."""
        return self.coupling.excess(self.rows(found.schedule.mw), found.vector)

    def rows(self, tangent_mw: Floats | None = None) -> Rows:
        """With losses taken as their tangent at these outputs, or else bounded by their cuts."""
        more: Sequence[Rows] = ()
        if self.losses:
            more = self.losses.cuts if tangent_mw is None else [self.losses.tangent(tangent_mw)]
        return self.coupling.rows(more)

    def cut_at(self, mw: Floats) -> bool:
        """Add the rows that these outputs show to be missing. False if there are none."""
        return self.flows.cut_at(mw) | bool(self.losses and self.losses.cut_at(mw))

    def weights(self) -> Floats:
        """Of each limit's excess, against the others of its rank."""
        later = self.coupling.limits["period"] / max(len(self.horizon) - 1, 1)
        return np.asarray(1 + EARLY_BIAS * (1 - later))

    def build(
        self,
        goal: float,
        vertices: Vertices,
        rules: Rules,
        rows: Rows,
        penalty: float = math.inf,
        is_included: Flags | None = None,
        holding: Floats | None = None,
    ) -> Built:
        """`penalty` lets the limits that should hold be passed at that price.

        With `holding`, the components' integers are fixed as they are in that vector.
        """
        programme, own, size = Programme(), self.coupling.variables, self.figures.size
        rules = rules if goal == LEAST_COST else rules.free_of_cost()
        units = Units(programme, vertices, self.blocks, rules, is_included)
        low, high = own["low"], own["high"]
        if holding is not None:
            low, high = (np.where(own["is_integer"], holding[size:], x) for x in (low, high))
        variables = programme.add_columns(low, high, 0.0, own["is_integer"])
        figures = units.curves.figures()
        figures.resize((size, programme.width))
        entries = np.ones(len(own)), (np.arange(len(own)), variables)
        to_vector = sparse.vstack([figures, sparse.csr_array(entries, (len(own), programme.width))])
        if goal == LEAST_COST:
            costs = figures[OBJECTIVE : self.blocks.size].sum(axis=0)
            programme.add_costs(np.arange(len(costs)), costs)

        ranks = self.coupling.limits["rank"]
        prices = np.where(ranks == goal, self.weights(), np.where(ranks > goal, penalty, 0.0))
        prices = np.append(prices, math.inf)
        bounds = np.where(prices[rows.limits] > 0, rows.bounds, [[-math.inf], [math.inf]])
        soft, slacks = np.flatnonzero((prices > 0) & (prices < math.inf)), np.full(len(prices), -1)
        if len(soft):
            slacks[soft] = programme.add_columns(0.0, self._most_excess(rows)[soft], prices[soft])
        below, above = slacks[rows.limits]
        terms = [(1.0, rows.matrix @ to_vector), (1.0, below), (-1.0, above)]
        numbers = programme.add_rows(terms, bounds[1], bounds[0])
        return Built(programme, units, to_vector.tocsr(), variables, rows, numbers)

    def _most_excess(self, rows: Rows) -> Floats:
        """By limit, with a wide margin."""
        own = self.coupling.variables
        sizes = np.append(self.largest, np.maximum(np.abs(own["low"]), np.abs(own["high"])))
        reach = abs(rows.matrix) @ sizes + np.nan_to_num(np.abs(rows.bounds), posinf=0.0)
        most = np.zeros(len(self.coupling.limits) + 1)
        np.maximum.at(most, rows.limits.ravel(), reach.ravel())
        return 100 * (most + 1)

    def start_from(self, built: Built, found: Assessment) -> tuple[Ints, Floats]:
        """The programme's integer columns, and their values for a schedule."""
        columns, values = built.units.start_from(found.schedule)
        is_integer = self.coupling.variables["is_integer"]
        own = found.vector[self.figures.size :][is_integer]
        return np.append(columns, built.variables[is_integer]), np.append(values, own)

    def dearest(self) -> float:
        """About the most that any schedule costs."""
        starts = np.maximum(self.rules.start_costs, self.rules.first_start_costs).max(axis=0)
        changes = len(self.horizon) * (starts + self.rules.stop_costs).sum()
        return float(2 * self.largest[OBJECTIVE].sum() + changes)

    def typical_price(self, goal: float) -> float:
        """Of a MW, in the goal's units."""
        return float(self.slopes[OBJECTIVE] or 1.0) if goal == LEAST_COST else 1.0
