"""Writes a problem as rows, and lays out the arrays in which the kernels search it."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from basepoint_service.model.checker import TOLERANCE_MW, emission_tolerance
from basepoint_service.model.problem import Mode, Offer, Problem, Quantity
from basepoint_service.solvers.curves import Floats
from basepoint_service.solvers.exact import layout
from basepoint_service.solvers.exact.clipping import begin_search, clip_pieces
from basepoint_service.solvers.exact.layout import Fleet, Search, Tree
from basepoint_service.solvers.exact.losses import curls_of
from basepoint_service.solvers.exact.pieces import pieces_of
from basepoint_service.solvers.exact.shapes import SHAPE
from basepoint_service.solvers.exact.twins import twin_chains

_MOST_COUPLED_UNITS = 160
_NO_MATRIX = np.empty((0, 0))


class Row(NamedTuple):
    """The range of a row's price says what is asked of it: see `layout`."""

    limit: float
    least_price: float
    most_price: float


class Rows(NamedTuple):
    """The limit of `balance` is demand, and that of `reserve` is the reserve that is needed."""

    fuel_price: float
    emissions: Mapping[str, Row]
    reserve: Row | None
    balance: Row


def rows_of(problem: Problem) -> Rows:
    """The problem as it is asked: its objective, with every constraint kept."""
    prices = problem.objective.emission_prices
    emissions = {name: Row(0.0, price, price) for name, price in prices.items() if price}
    for name, cap in problem.caps.items():
        emissions[name] = Row(cap, prices.get(name, 0.0), math.inf)
    return Rows(
        0.0 if problem.objective.quantity is Quantity.EMISSION else 1.0,
        emissions,
        Row(problem.reserve_mw, 0.0, math.inf) if problem.reserve_mw > 0 else None,
        Row(problem.demand_mw, -math.inf, math.inf),
    )


def lay_out(
    problem: Problem, rows: Rows, relative_gap: float, absolute_gap: float
) -> tuple[Search, Tree]:
    """A search that is ready to take its root."""
    fleet = _fleet(problem, rows)
    count, size, losses = len(fleet.units), len(fleet.rows), problem.losses
    b = _NO_MATRIX if losses is None or losses.b is None else np.ascontiguousarray(losses.b)
    state = np.zeros(1, layout.STATE)
    scalars = state[0]
    scalars["relative_gap"], scalars["absolute_gap"] = relative_gap, absolute_gap
    # A priced pollutant's row is its emissions less its cap, and the cap is paid for too.
    scalars["offset"] = sum([row.least_price * row.limit for row in rows.emissions.values()])
    if losses is not None:
        scalars["b00"], fleet.units["b0"] = losses.b00_mw, losses.b0
        if losses.b is not None:
            fleet.units["least_curl"], fleet.units["most_curl"] = curls_of(losses, b)
    slots, coupled = layout.FIRST_PLANE + 6 * size - 4, min(len(b), _MOST_COUPLED_UNITS)
    search = Search(
        fleet,
        b,
        state,
        np.empty((slots, count), layout.POINT),
        np.empty((slots, size)),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty((size + 1, 2 * size)),
        np.empty(count, np.int64),
        np.empty((count, 2 * size + 1)),
        np.empty((coupled, coupled + size)),
    )
    tree = new_tree(512, 2048 + 6 * count, size)
    begin_search(search, tree)
    return search, tree


def new_tree(nodes: int, changes: int, rows: int) -> Tree:
    return Tree(
        np.empty(nodes, layout.NODE),
        np.empty((nodes, rows)),
        np.empty(changes, layout.CHANGE),
        np.empty(nodes, np.int64),
    )


def _fleet(problem: Problem, rows: Rows) -> Fleet:
    pollutants = tuple(rows.emissions)
    by_heat = problem.objective.quantity is Quantity.HEAT
    plant = pieces_of(problem.plant, by_heat, pollutants)
    stretches = _stretches(problem.offers, rows.reserve is not None)
    pinned = np.array(list(_pinned_parts(problem, by_heat, pollutants)), np.float64, ndmin=2)
    table = np.array(list(_row_records(rows)), layout.ROW)
    room = len(plant.ends) + 2 * len(stretches)
    while True:
        shape = (room, len(table) - 1)
        fleet = Fleet(
            plant.curves,
            np.zeros(len(problem.offers), layout.UNIT),
            np.empty(room, layout.PIECE),
            np.empty(shape, SHAPE),
            np.empty(shape, SHAPE),
            table,
            np.empty(layout.DEEPEST_HALVING, layout.STRETCH),
        )
        if clip_pieces(plant, stretches, pinned if pinned.size else _NO_MATRIX, fleet):
            break
        room *= 2
    if pairs := [pair for chain in twin_chains(problem) for pair in pairwise(chain)]:
        earlier, later = np.array(pairs).T
        fleet.units["twin_after"][earlier], fleet.units["twin_before"][later] = later, earlier
    return fleet


def _row_records(rows: Rows) -> Iterator[tuple[float, ...]]:
    """Reserve and balance are negated, so that every row is broken from above."""
    blank = (0,) * (len(layout.ROW.names or ()) - 4)
    yield (0.0, rows.fuel_price, rows.fuel_price, 0.0, *blank)
    for row in rows.emissions.values():
        yield (*row, emission_tolerance(row.limit) / 2, *blank)
    for negated in (rows.reserve, rows.balance):
        if negated is not None:
            yield (-negated.limit, *negated[1:], TOLERANCE_MW / 4, *blank)


def _stretches(offers: tuple[Offer, ...], with_reserve: bool) -> Floats:
    """The units' reach, cut where reserve starts to fall. See `clipping` for the columns."""
    figures: list[float] = []
    for i, offer in enumerate(offers):
        for low, high in offer.reach:
            if not with_reserve or low == high:
                figures += i, low, high, -offer.reserve_mw(low) if with_reserve else 0.0, 0.0
                continue
            knee = offer.ceiling_mw - offer.most_reserve_mw
            if low < knee:
                figures += i, low, min(high, knee), -offer.most_reserve_mw, 0.0
            if knee < high:
                figures += i, max(low, knee), high, -offer.ceiling_mw, 1.0
    return np.array(figures, np.float64).reshape(-1, 5)


def _pinned_parts(
    problem: Problem, by_heat: bool, pollutants: tuple[str, ...]
) -> Iterator[list[float]]:
    for i, offer in enumerate(problem.offers):
        if not offer.is_pinned:
            continue
        if offer.mode is Mode.OFFLINE:
            yield [i] + [0.0] * (1 + len(pollutants))
            continue
        unit, mw = problem.plant.units[i], offer.reach[0][0]
        fuel = unit.fuel_at(mw, by_heat)
        factor = 1.0 if by_heat or fuel.cost_factor is None else fuel.cost_factor
        emitted = {each.pollutant: each.curve.value(mw) for each in unit.emissions}
        yield [i, factor * fuel.curve.value(mw), *(emitted.get(name, 0.0) for name in pollutants)]
