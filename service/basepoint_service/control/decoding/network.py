"""A plant's network, validated and factorised. Its rows are read a column at a time."""

import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from basepoint.v1 import network_pb2, plant_pb2
from basepoint_service.control.decoding import limits
from basepoint_service.control.decoding.place import Place, listed, quoted
from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.model.network.definition import Contingency, Network, SingularError

_PLACE = Place("plant.network")
_DEFAULT_BASE_MVA = 100.0


class Table:
    """A repeated field. A refusal names the first row that has the fault."""

    def __init__(self, place: Place, field: str, rows: Sequence[Any], most: int) -> None:
        place.at_most(field, len(rows), most)
        self._path, self.rows = place.at(field).path, rows[:]

    def at(self, index: int) -> Place:
        return Place(f"{self._path}[{index}]")

    def ids(self) -> list[str]:
        found = [each.id for each in self.rows]
        is_plain = "".join(found).isprintable() and all(map(str.strip, found))
        if not is_plain or max(map(len, found), default=0) > limits.MAX_NAME_LENGTH:
            for index, name in enumerate(found):
                self.at(index).name("id", name, required=True)
        if len(set(found)) < len(found):
            first: dict[str, int] = {}
            index = next(k for k, name in enumerate(found) if first.setdefault(name, k) != k)
            raise self.at(index).refusal(
                "id", f"repeats {quoted(found[index])}: give each one once"
            )
        return found

    def indices(self, field: str, known: Mapping[str, int], noun: str) -> Ints:
        found = list(map(known.get, map(attrgetter(field), self.rows)))
        if None in found:
            index = found.index(None)
            name = getattr(self.rows[index], field)
            raise self.at(index).refusal(field, unknown(noun, name, known))
        return np.array(found, np.int64)

    def has(self, field: str) -> Flags:
        return np.array([each.HasField(field) for each in self.rows], bool)

    def numbers(self, field: str, low: float, high: float, unset: float = 0.0) -> Floats:
        found = np.fromiter(map(attrgetter(field), self.rows), np.float64, len(self.rows))
        for index in np.flatnonzero(~((low <= found) & (found <= high)))[:1].tolist():
            self.at(index).number(field, found[index], low, high)
        if unset != 0:
            zeros = np.flatnonzero(found == 0).tolist()
            found[[k for k in zeros if not self.rows[k].HasField(field)]] = unset
        return found

    def refuse(self, is_faulty: Flags, field: str, fault: str) -> None:
        if is_faulty.any():
            index = int(is_faulty.argmax())
            raise self.at(index).refusal(field, f"of {quoted(self.rows[index].id)} {fault}")


def unknown(noun: str, name: str, known: Mapping[str, int]) -> str:
    fault = f"names the unknown {noun} {quoted(name)}" if name else "is missing"
    return f"{fault}: choose from {listed(known)}"


def decode_network(plant: plant_pb2.Plant) -> Network:
    message, most_mw = plant.network, limits.MAX_PLANT_MW
    if plant.losses.ListFields():
        fault = "cannot go with plant.losses: remove those, and send penalty factors with each call"
        raise _PLACE.refusal("", fault)
    buses = Table(_PLACE, "buses", message.buses, limits.MAX_BUSES)
    branches = Table(_PLACE, "branches", message.branches, limits.MAX_BRANCHES)
    if not (bus_ids := buses.ids()):
        raise _PLACE.refusal("buses", "is empty: give at least one bus")
    known, branch_ids = {name: k for k, name in enumerate(bus_ids)}, branches.ids()
    ends = [branches.indices(field, known, "bus") for field in ("from_bus", "to_bus")]
    branches.refuse(ends[0] == ends[1], "to_bus", "is its from_bus too: give two different buses")
    for index, unit in enumerate(plant.units):
        if unit.bus not in known:
            place = Place(f"plant.units[{index}]", unit.id)
            raise place.refusal("bus", unknown("bus", unit.bus, known))
    mw_per_radian = _mw_per_radian(message, branches)
    shift_radians = np.radians(branches.numbers("shift_degrees", -360, 360))
    is_tie = np.isinf(mw_per_radian)
    branches.refuse(is_tie & (shift_radians != 0), "shift_degrees", "needs a reactance: give one")
    network = Network(
        bus_ids,
        buses.numbers("load_mw", -most_mw, most_mw),
        buses.numbers("fixed_load_mw", -most_mw, most_mw),
        np.array([known[unit.bus] for unit in plant.units], np.int64),
        branch_ids,
        *(ends[0], ends[1], mw_per_radian, shift_radians),
        branches.numbers("limit_mw", 0, limits.MAX_NUMBER, math.inf),
        branches.numbers("emergency_limit_mw", 0, limits.MAX_NUMBER, math.nan),
        ~np.array([each.out_of_service for each in branches.rows], bool),
        _contingencies(message, branch_ids, is_tie),
    )
    _check_islands(network)
    return network


def singular(network: Network) -> str:
    suspects = [network.branch_ids[k] for k in np.flatnonzero(network.mw_per_radian < 0)]
    remedy = f"check the negative reactances of {listed(suspects)}" if suspects else "check them"
    return f"has a singular matrix, as its reactances cancel or differ too widely: {remedy}"


def _mw_per_radian(message: network_pb2.Network, branches: Table) -> Floats:
    base_mva = message.base_mva if message.HasField("base_mva") else _DEFAULT_BASE_MVA
    _PLACE.number("base_mva", base_mva, 1e-3, 1e6)
    least, most = limits.MIN_REACTANCE_PU, limits.MAX_REACTANCE_PU
    reactances = branches.numbers("reactance_pu", -most, most, math.nan)
    branches.refuse(np.isnan(reactances), "reactance_pu", "is missing: give it, or 0 for a tie")
    is_tiny = (reactances != 0) & (np.abs(reactances) < least)
    branches.refuse(is_tiny, "reactance_pu", f"is below {least:g}: give 0 for a tie")
    largest = np.abs(reactances).max(initial=0.0)
    is_dwarfed = (reactances != 0) & (np.abs(reactances) * limits.MAX_REACTANCE_RATIO < largest)
    fault = f"is too small beside another's {largest:g} to give exact flows: give 0 for a tie"
    branches.refuse(is_dwarfed, "reactance_pu", fault)
    taps = branches.numbers("tap_ratio", 0, 100)
    branches.refuse((taps != 0) & (taps < 0.01), "tap_ratio", "is below 0.01: give it per unit")
    with np.errstate(divide="ignore"):
        return np.asarray(base_mva / (reactances * np.where(taps == 0, 1.0, taps) + 0.0))


def _contingencies(
    message: network_pb2.Network, branch_ids: list[str], is_tie: Flags
) -> list[Contingency]:
    table = Table(_PLACE, "contingencies", message.contingencies, limits.MAX_CONTINGENCIES)
    if not (table.rows or message.secure_against_each_branch):
        return []
    known, found = {name: k for k, name in enumerate(branch_ids)}, []
    for index, (name, row) in enumerate(zip(table.ids(), table.rows, strict=True)):
        place = table.at(index)
        place.at_most("branches", len(row.branches), limits.MAX_LOST_TOGETHER)
        if not row.branches:
            raise place.refusal("branches", "is empty: give the branches that are lost")
        for branch in row.branches:
            if branch not in known:
                raise place.refusal("branches", unknown("branch", branch, known))
        found.append(Contingency(name, tuple(sorted({known[each] for each in row.branches}))))
        is_taken = message.secure_against_each_branch and name in known
        if is_taken and found[-1].branches != (known[name],):
            raise place.refusal("id", f"is {quoted(name)}, the id of a branch: choose another")
    if message.secure_against_each_branch:
        listed_alone = {each.branches for each in found}
        found += [Contingency(name, (k,)) for name, k in known.items() if (k,) not in listed_alone]
    ties = set(np.flatnonzero(is_tie).tolist())
    with_ties = [each for each in found if not ties.isdisjoint(each.branches)]
    for some, most, which in (
        (found, limits.MAX_OUTAGE_FACTORS, ""),
        (with_ties, limits.MAX_TIE_OUTAGE_FACTORS, " with a branch of no reactance"),
    ):
        if (lost := sum(len(each.branches) for each in some)) * len(known) > most:
            raise _PLACE.refusal(
                "contingencies",
                f"lose {lost:,} branches in contingencies{which}: the limit for a grid of "
                f"{len(known):,} branches is {most // len(known):,}, so list those that matter",
            )
    return found


def _check_islands(network: Network) -> None:
    """A load that an outage cuts off is a shortfall. One that nothing could reach is refused."""
    from basepoint_service.model.network.topology import first_buses, topology_of

    try:
        islands = topology_of(network, network.in_service).islands
    except SingularError:
        raise _PLACE.refusal("", singular(network)) from None
    if not network.in_service.all():
        islands = first_buses(network, np.ones(len(network.in_service), bool))
    is_loaded = (network.load_mw != 0) | (network.fixed_load_mw != 0)
    if (cut_off := np.flatnonzero(is_loaded & ~np.isin(islands, islands[network.unit_buses]))).size:
        names = listed(network.bus_ids[k] for k in cut_off)
        raise _PLACE.refusal(
            "buses",
            f"has an island with load and no unit, at {names}: "
            "add a branch or a unit, or remove the load",
        )
