"""Units that are alike in everything, so that swapping their outputs changes nothing."""

from dataclasses import replace
from typing import cast

import numpy as np

from basepoint_service.model.curve import Curve
from basepoint_service.model.plant import Losses, Plant, Unit
from basepoint_service.model.problem import Problem


def twin_chains(problem: Problem) -> list[list[int]]:
    """The sets of two or more units with the same curves, reach, reserve and losses."""
    chains: list[list[int]] = []
    for alike in _same_curves(problem.plant):
        by_offer: dict[object, list[list[int]]] = {}
        for i in alike:
            offer = problem.offers[i]
            if not offer.is_pinned:
                reserve = (offer.most_reserve_mw, offer.ceiling_mw) if problem.reserve_mw else None
                _join(by_offer.setdefault((offer.reach, reserve), []), i, problem.losses)
        chains += [chain for found in by_offer.values() for chain in found if len(chain) > 1]
    return chains


def _join(chains: list[list[int]], i: int, losses: Losses | None) -> None:
    # Only the latest few are tried, which keeps this linear. A missed twin only costs time.
    for chain in chains[-4:]:
        if losses is None or _swap_keeps_losses(losses, chain[0], i):
            chain.append(i)
            return
    chains.append([i])


def _swap_keeps_losses(losses: Losses, i: int, j: int) -> bool:
    if losses.b0[i] != losses.b0[j]:
        return False
    if losses.b is None:
        return True
    swapped = losses.b[j].copy()
    swapped[i], swapped[j] = swapped[j], swapped[i]
    return np.array_equal(losses.b[i], swapped)


def _same_curves(plant: Plant) -> list[list[int]]:
    if "twins" not in plant.prepared:
        groups: dict[object, list[int]] = {}
        for i, unit in enumerate(plant.units):
            groups.setdefault(_curves_of(unit), []).append(i)
        plant.prepared["twins"] = [group for group in groups.values() if len(group) > 1]
    return cast(list[list[int]], plant.prepared["twins"])


def _curves_of(unit: Unit) -> object:
    """With one fuel, a constant in its curve does not depend on who runs where."""
    fuels = unit.fuels
    if len(fuels) == 1:
        fuels = (replace(fuels[0], name="", curve=_less_constant(fuels[0].curve)),)
    return fuels, frozenset((each.pollutant, each.curve) for each in unit.emissions)


def _less_constant(curve: Curve) -> Curve:
    if curve.is_heat_rate:
        return curve
    return replace(curve, coefficients=(0.0, *curve.coefficients[1:]))
