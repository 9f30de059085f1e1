"""What it must be worth for a setpoint to move, where the plant does not say."""

import math
from itertools import pairwise
from typing import NamedTuple

from basepoint_service.model.curvature import flat
from basepoint_service.model.plant import Plant, Unit, per_plant
from basepoint_service.model.problem import Objective, Quantity

_SAMPLES = 16
_OF_PRICE, _OF_NONCONVEXITY = 0.002, 0.15


class MoveCost(NamedTuple):
    """Of one unit, in the objective's units."""

    penalty_per_mw: float
    ripple: float
    """The mean height of its valve arcs: what it wastes each hour while it moves across them."""
    steepest: float
    """About the most that a MW more or less changes its part of the objective."""


def objective_at(objective: Objective, unit: Unit, mw: float) -> float:
    """One unit's part, with no move penalty."""
    prices, by_heat = objective.emission_prices, objective.quantity is Quantity.HEAT
    fuel = unit.fuel_at(mw, by_heat)
    total = sum(
        prices[e.pollutant] * e.amount(fuel, mw) for e in unit.emissions if e.pollutant in prices
    )
    if objective.quantity is not Quantity.EMISSION:
        total += fuel.burn(mw, by_heat)
    return total


@per_plant
def _last(plant: Plant) -> list[tuple[Objective, list[MoveCost]]]:
    return []


def move_costs(plant: Plant, objective: Objective) -> list[MoveCost]:
    """A small share of the plant's mean slope, and more where a unit's own slope can fall.

    A fall is what lets the cheapest dispatch jump with the noise in demand.
    """
    if not (last := _last(plant)) or last[0][0] != objective:
        slopes = [_slopes(objective, unit) for unit in plant.units]
        every = [abs(slope) for own in slopes for slope in own]
        least = _OF_PRICE * sum(every) / max(len(every), 1)
        last[:] = [
            (
                objective,
                [
                    _move_cost(objective, *each, least)
                    for each in zip(plant.units, slopes, strict=True)
                ],
            )
        ]
    return last[0][1]


def _slopes(objective: Objective, unit: Unit) -> list[float]:
    step_mw = (unit.max_mw - unit.min_mw) / _SAMPLES
    values = [objective_at(objective, unit, unit.min_mw + k * step_mw) for k in range(_SAMPLES + 1)]
    return [(after - before) / step_mw for before, after in pairwise(values) if step_mw]


def _move_cost(objective: Objective, unit: Unit, slopes: list[float], least: float) -> MoveCost:
    fall = max((slope - min(slopes[k:]) for k, slope in enumerate(slopes)), default=0.0)
    height = 0.0
    for fuel in unit.fuels if objective.quantity is not Quantity.EMISSION else ():
        factor, weighted = fuel.weighted(objective.quantity is Quantity.HEAT)
        curve, far_mw = flat(weighted, factor), max(fuel.to_mw, -fuel.from_mw)
        amplitude = curve.amplitude * abs(curve.factor + curve.factor_per_mw * far_mw)
        fall, height = max(fall, 2 * amplitude * curve.frequency), max(height, amplitude)
    stated = unit.move_penalty_per_mw
    penalty = least + _OF_NONCONVEXITY * fall if stated is None else stated
    return MoveCost(penalty, 2 / math.pi * height, max(map(abs, slopes), default=0.0) + fall)
