"""A plant's network in a few words, and the figures in it that are likely to be mistakes."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import median

from basepoint.importers.errors import listed
from basepoint.networks import total_load_mw
from basepoint.v1.plant_pb2 import Plant

_MOST_USUAL_PU = 2.0  # For the median reactance.


def describe_flows(plant: Plant) -> str:
    """It continues a sentence, and is empty for a plant with no network or flow limit."""
    network, text = plant.network, ""
    if plant.HasField("network"):
        buses = _counted(len(network.buses), "bus", "buses")
        branches = _counted(len(network.branches), "branch", "branches")
        text = f", on {buses} and {branches} with {total_load_mw(network):,.7g} MW of load"
    listed_ones = _counted(len(network.contingencies), "contingency", "contingencies")
    secured = [listed_ones] * bool(network.contingencies)
    secured += ["the loss of each branch"] * network.secure_against_each_branch
    text += f", secured against {' and '.join(secured)}" * bool(secured)
    limits = _counted(len(plant.flow_limits), "flow limit", "flow limits")
    return text + f", with {limits}" * bool(plant.flow_limits)


def network_mistakes(plant: Plant) -> Iterator[str]:
    if not plant.HasField("network"):
        return
    network, load_mw = plant.network, total_load_mw(plant.network)
    branches = [branch for branch in network.branches if not branch.out_of_service]
    low, high = sum(u.min_mw for u in plant.units), sum(u.max_mw for u in plant.units)
    if not low <= load_mw <= high:
        yield (
            f"the network's load is {load_mw:,.7g} MW, and the units give {low:,.7g} to "
            f"{high:,.7g} MW. Check that the loads are in MW."
        )
    if not branches:
        return
    if not any(b.HasField("limit_mw") or b.HasField("emergency_limit_mw") for b in branches):
        yield "no branch has a limit, so no flow is limited."
    if (usual_pu := median(abs(branch.reactance_pu) for branch in branches)) > _MOST_USUAL_PU:
        yield f"the median reactance is {usual_pu:,.4g} per unit. Is it in ohms or per cent?"
    if names := [b.id for b in branches if 0 < b.emergency_limit_mw < b.limit_mw]:
        yield f"the emergency limit is below the normal one on {listed(names)}."
    if names := _starved_buses(plant):
        yield f"the load is more than the branches and units there can bring to {listed(names)}."


def _starved_buses(plant: Plant) -> list[str]:
    supply_mw = defaultdict[str, float](float)
    for unit in plant.units:
        supply_mw[unit.bus] += unit.max_mw
    for branch in plant.network.branches:
        for bus in () if branch.out_of_service else (branch.from_bus, branch.to_bus):
            supply_mw[bus] += branch.limit_mw if branch.HasField("limit_mw") else float("inf")
    buses = plant.network.buses
    return [f"bus {b.id}" for b in buses if b.load_mw + b.fixed_load_mw > supply_mw[b.id]]


def _counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"
