"""The gauges of a dispatch's flows: overloads, binding limits and the spread of bus prices."""

from collections.abc import Iterator

import numpy as np

from basepoint.v1.solution_pb2 import Solution
from basepoint_service.server.metrics import Sample

MOST_LIMITS = 50
"""Overloads and binding limits each have series for this many, so a grid cannot flood a scrape."""
FLOW_GAUGES = {
    "plant_overloads": ("Flows that are beyond their limits, once for each contingency.",),
    "flow_overload_mw": ("How far a flow is beyond its limit.", "limit", "contingency"),
    "plant_binding_limits": ("Flows that are at their limits, or beyond them.",),
    "plant_total_shadow_price": ("The sum of the binding limits' shadow prices.",),
    "flow_binding_mw": ("The flow at a binding limit.", "limit", "contingency"),
    "flow_shadow_price": ("The objective saved by one more MW of limit.", "limit", "contingency"),
    "plant_bus_price": ("The spread of the prices at the buses.", "statistic"),
    "plant_unsecured_contingencies": ("Contingencies that would split the grid.",),
}
"""Each gauge's help, and its labels after `plant`."""
_PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}


def flow_samples(solution: Solution) -> Iterator[Sample]:
    """A flow limit may have a branch's id. Of two with the same labels, only the first is given."""
    seen = set()
    for sample in (*_overloads(solution), *_binding_limits(solution), *_grid(solution)):
        if (sample.name, sample.labels) not in seen:
            seen.add((sample.name, sample.labels))
            yield sample


def _overloads(solution: Solution) -> Iterator[Sample]:
    overloads = [each for each in solution.violations if each.constraint == "flow"]
    yield Sample("plant_overloads", len(overloads))
    for each in sorted(overloads, key=lambda each: -abs(each.amount))[:MOST_LIMITS]:
        yield Sample("flow_overload_mw", abs(each.amount), (each.limit_id, each.contingency))


def _binding_limits(solution: Solution) -> Iterator[Sample]:
    """Without prices, those that are furthest beyond their limits come first."""
    limits = sorted(
        solution.binding_limits,
        key=lambda each: (-abs(each.shadow_price), -abs(each.flow_mw - each.limit_mw)),
    )
    yield Sample("plant_binding_limits", len(limits))
    if prices := [each.shadow_price for each in limits if each.HasField("shadow_price")]:
        yield Sample("plant_total_shadow_price", sum(prices))
    for each in limits[:MOST_LIMITS]:
        yield Sample("flow_binding_mw", each.flow_mw, (each.id, each.contingency))
        if each.HasField("shadow_price"):
            yield Sample("flow_shadow_price", each.shadow_price, (each.id, each.contingency))


def _grid(solution: Solution) -> Iterator[Sample]:
    if solution.branch_flows_mw:
        yield Sample("plant_unsecured_contingencies", len(solution.unsecured_contingencies))
    prices = np.array(solution.bus_prices[:])
    if (prices := prices[np.isfinite(prices)]).size:
        spread = np.percentile(prices, list(_PERCENTILES.values())).tolist()
        for statistic, price in zip(_PERCENTILES, spread, strict=True):
            yield Sample("plant_bus_price", price, (statistic,))
