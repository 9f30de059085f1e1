"""Figures that are valid, but more likely to be a mistake than the truth about a plant."""

import math
from collections.abc import Iterator
from itertools import combinations
from statistics import median
from typing import NamedTuple

import numpy as np

from basepoint.v1 import plant_pb2
from basepoint_service.cli.commands.check_network import network_mistakes
from basepoint_service.cli.commands.check_planning import commitment_mistakes, storage_mistakes
from basepoint_service.model.curve import Curve
from basepoint_service.model.fuel import Fuel
from basepoint_service.model.intervals import merged
from basepoint_service.model.plant import Plant, Unit

_USUAL_KJ_PER_KWH = (5_000, 20_000)  # At full load: 72% to 18% efficient.
_LARGEST_UNIT_MW = 10_000
_FASTEST_SHARE_PER_MIN = 0.2
_SLOWEST_CROSSING_MIN = 24 * 60
_NARROWEST_ARC_MW = 0.1
_DEAREST_RATIO = 30  # To the plant's median cost per MWh.
_MOST_LOSS_SHARE = 0.3
_SAMPLES = 9


class Mistake(NamedTuple):
    unit_id: str  # Empty for a mistake in the plant as a whole.
    message: str

    def __str__(self) -> str:
        return f"unit {self.unit_id}: {self.message}" if self.unit_id else self.message


def find_mistakes(message: plant_pb2.Plant, plant: Plant) -> Iterator[Mistake]:
    burners = [unit for unit in plant.units if not unit.storage]
    costs = {unit.id: cost for unit in burners if (cost := _cost_per_mwh(unit)) > 0}
    usual_cost = median(costs.values()) if len(costs) > 2 else math.inf
    is_priced = any(fuel.cost_factor is not None for unit in burners for fuel in unit.fuels)
    for unit in plant.units:
        faults = [*_limits(unit), *_zones(unit, plant.dispatch_interval_s), *_emissions(unit)]
        faults += [*commitment_mistakes(unit), *storage_mistakes(unit)]
        for fuel in () if unit.storage else unit.fuels:
            name = f"with fuel {fuel.name or unit.fuels.index(fuel) + 1}, " * (len(unit.fuels) > 1)
            faults += [name + fault for fault in _fuel(fuel, is_priced)]
        if costs.get(unit.id, 0) > _DEAREST_RATIO * usual_cost:
            faults.append(
                f"it costs {costs[unit.id]:,.4g} per MWh at full load, and the median unit "
                f"{usual_cost:,.4g}. Check its coefficients and its price."
            )
        yield from (Mistake(unit.id, fault) for fault in faults)
    yield from (Mistake("", fault) for fault in (*_losses(message, plant), *_pollutants(plant)))
    yield from (Mistake("", fault) for fault in network_mistakes(message))


def _cost_per_mwh(unit: Unit) -> float:
    fuel = unit.fuel_at(unit.max_mw)
    return (fuel.cost_per_hour(unit.max_mw) or 0.0) / (unit.max_mw or math.inf)


def _outputs(low_mw: float, high_mw: float) -> list[float]:
    return [low_mw + (high_mw - low_mw) * k / (_SAMPLES - 1) for k in range(_SAMPLES)]


def _limits(unit: Unit) -> Iterator[str]:
    size_mw = max(unit.max_mw, -unit.min_mw)
    if size_mw > _LARGEST_UNIT_MW:
        end, mw = ("maximum", size_mw) if size_mw == unit.max_mw else ("minimum", unit.min_mw)
        yield f"its {end} is {mw:,.7g} MW. Is that in kW?"
    span_mw = unit.max_mw - unit.min_mw
    up, down = unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min
    for way, rate in {"up and down": up}.items() if up == down else (("up", up), ("down", down)):
        if not span_mw or math.isinf(rate):
            continue
        if rate == 0:
            yield f"its ramp rate {way} is zero, so it cannot move. Leave it out for no limit."
        elif rate > _FASTEST_SHARE_PER_MIN * size_mw and not unit.storage:
            share = rate / size_mw
            yield f"it ramps {way} {rate:.4g} MW/min, {share:.0%} of its maximum. Is that MW/h?"
        elif span_mw / rate > _SLOWEST_CROSSING_MIN:
            yield f"at {rate:.3g} MW/min it takes over a day to ramp {way} across its range."


def _zones(unit: Unit, interval_s: float) -> Iterator[str]:
    step_mw = min(unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min) * interval_s / 60
    for low, high in unit.zones:
        zone = f"the zone from {low:.7g} to {high:.7g} MW"
        if high <= unit.min_mw or low >= unit.max_mw:
            yield f"{zone} is outside its limits, and has no effect."
        elif high - low > step_mw * (1 + 1e-9) and unit.min_mw <= low and high <= unit.max_mw:
            yield (
                f"{zone} is wider than one interval's ramp of {step_mw:.4g} MW. Crossing it will "
                "take several dispatches, each with a zone violation."
            )


def _fuel(fuel: Fuel, is_priced: bool) -> Iterator[str]:
    curve, what = fuel.curve, "heat" if fuel.gives_heat else "cost"
    yield from _swapped(curve, fuel.to_mw)
    if curve.valve and math.pi / curve.valve.frequency < _NARROWEST_ARC_MW:
        yield "its valve points are under 0.1 MW apart. Are amplitude and frequency swapped?"
    burns_nothing = fuel.price_per_gj == 0  # As tables write wind and water.
    if fuel.gives_heat and fuel.to_mw > 0:
        rate = curve.value(fuel.to_mw) / fuel.to_mw * 1000
        burns_nothing &= rate < _USUAL_KJ_PER_KWH[0]
        if not (burns_nothing or _USUAL_KJ_PER_KWH[0] <= rate <= _USUAL_KJ_PER_KWH[1]):
            yield (
                f"its heat rate at {fuel.to_mw:.7g} MW is {rate:,.6g} kJ/kWh, which is "
                "implausible: most units need 6,000 to 15,000. Check the curve's units."
            )
    low, high = curve.value(fuel.from_mw), curve.value(fuel.to_mw)
    if min(low, high) < 0 and (fuel.gives_heat or fuel.from_mw >= 0):
        yield f"its {what} is negative at {fuel.from_mw if low < 0 else fuel.to_mw:.7g} MW."
    elif high < low and fuel.from_mw >= 0:
        yield f"its {what} is lower at {fuel.to_mw:.7g} MW than at {fuel.from_mw:.7g} MW."
    if fuel.price_per_gj is not None and fuel.price_per_gj <= 0 and not burns_nothing:
        yield f"its fuel's price is {fuel.price_per_gj:.4g} per GJ."
    if fuel.cost_factor is None and is_priced:
        yield "its fuel has no price, and others have a cost. Give price_per_gj or --fuel-price."
    elif fuel.cost_factor is None and fuel.variable_cost_per_mwh:
        yield "its fuel has no price, so heat is minimised and its variable cost does not count."


def _swapped(curve: Curve, high_mw: float) -> Iterator[str]:
    """In a real curve, a + bP + cP^2 has c far below b, and cP^2 is not most of the whole."""
    constant, linear, quadratic = (abs(term) for term in (*curve.coefficients, 0, 0, 0)[:3])
    rest = constant + linear * high_mw
    if quadratic > linear > 0 and quadratic * high_mw**2 > 10 * rest:
        other = "constant" if constant < linear else "linear"
        yield (
            f"its quadratic coefficient, {quadratic:.6g}, is above its linear one, {linear:.6g}. "
            f"Are the quadratic and {other} coefficients swapped?"
        )


def _least_emitted(unit: Unit, pollutant: str) -> tuple[float, float]:
    """About the least, and the output at which it is."""
    return min((unit.emitted(mw)[pollutant], mw) for mw in _outputs(unit.min_mw, unit.max_mw))


def _emissions(unit: Unit) -> Iterator[str]:
    if any(
        max(a.from_mw, b.from_mw) < min(a.to_mw, b.to_mw)
        and a.emissions_per_gj != b.emissions_per_gj
        for a, b in combinations(unit.fuels, 2)
    ):
        yield (
            "its fuels overlap and emit differently. The cheaper is burnt, whatever the caps and "
            "emission prices. To change fuel, change the fuels' prices."
        )
    for emission in unit.emissions:
        name = emission.pollutant
        yield from (f"for {name}, {fault}" for fault in _swapped(emission.curve, unit.max_mw))
        least, lowest_at = _least_emitted(unit, name)
        if least < 0:
            yield f"its {name} is negative at {lowest_at:.7g} MW."
    kept_mw = sum(high - low for low, high in merged(unit.compliant))
    if kept_mw < (unit.max_mw - unit.min_mw) / 2:
        share = kept_mw / (unit.max_mw - unit.min_mw)
        yield f"its emission limits leave {share:.0%} of its range. Check their units."


def _losses(message: plant_pb2.Plant, plant: Plant) -> Iterator[str]:
    if plant.losses is None:
        return
    b = np.array([row.values[:] for row in message.losses.b_per_mw], ndmin=2)
    if b.size and (skew := np.abs(b - b.T)).max() > 1e-3 * np.abs(b).max():
        first, second = (plant.units[i].id for i in np.unravel_index(skew.argmax(), b.shape))
        yield f"the B matrix is not symmetric, most of all between {first} and {second}."
    full_mw = np.array([unit.max_mw for unit in plant.units])
    loss_mw = plant.losses.total_mw(full_mw)
    if not 0 <= loss_mw <= _MOST_LOSS_SHARE * full_mw.sum():
        yield (
            f"at full output of {full_mw.sum():,.7g} MW the losses are {loss_mw:,.4g} MW. "
            "Check the scale of the B matrix."
        )


def _pollutants(plant: Plant) -> Iterator[str]:
    for pollutant in plant.pollutants:
        least = [
            _least_emitted(unit, pollutant.name)[0]
            for unit in plant.units
            for emission in unit.emissions
            if emission.pollutant == pollutant.name
        ]
        if not least:
            yield f"no unit has a curve for {pollutant.name}."
        elif pollutant.cap is not None and pollutant.cap < sum(least):
            yield (
                f"the cap of {pollutant.cap:.7g} on {pollutant.name} cannot be met with all units "
                f"running: they emit at least about {sum(least):.4g}."
            )
