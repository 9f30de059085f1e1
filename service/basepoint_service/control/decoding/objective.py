"""What a request asks to minimise, tested against what the plant's curves can give."""

from basepoint.v1 import condition_pb2
from basepoint_service.control.decoding import limits
from basepoint_service.control.decoding.catalogue import (
    catalogue,
    chosen_pollutant,
    known_pollutant,
)
from basepoint_service.control.decoding.place import Place, quoted
from basepoint_service.model.plant import Plant
from basepoint_service.model.problem import Objective, Quantity

_PLACE = Place("objective")
_QUANTITIES = {
    condition_pb2.QUANTITY_COST: Quantity.COST,
    condition_pb2.QUANTITY_HEAT: Quantity.HEAT,
    condition_pb2.QUANTITY_EMISSION: Quantity.EMISSION,
}


def decode_objective(message: condition_pb2.Objective, plant: Plant) -> Objective:
    """`plant` already has the call's fuel prices."""
    quantity = _quantity(message, plant)
    prices: dict[str, float] = {}
    for name, price in sorted(message.emission_prices.items()) if message.emission_prices else ():
        field = f"emission_prices[{quoted(name)}]"
        known_pollutant(plant, _PLACE, field, name)
        if _PLACE.number(field, price, 0, limits.MAX_PRICE):
            prices[name] = price
    if quantity is Quantity.EMISSION:
        name = chosen_pollutant(plant, _PLACE, "pollutant", message.pollutant)
        prices[name] = prices.get(name, 0.0) + 1.0
    elif message.pollutant:
        raise _PLACE.refusal(
            "pollutant", "has no effect here: set minimize to QUANTITY_EMISSION, or leave it out"
        )
    return Objective(quantity, prices)


def _quantity(message: condition_pb2.Objective, plant: Plant) -> Quantity:
    fuels = catalogue(plant)
    if message.minimize == condition_pb2.QUANTITY_UNSPECIFIED:
        quantity = Quantity.COST if fuels.has_prices else Quantity.HEAT
    elif message.minimize in _QUANTITIES:
        quantity = _QUANTITIES[message.minimize]
    else:
        raise _PLACE.refusal("minimize", f"is {message.minimize}: give cost, heat or emission")
    if quantity is Quantity.COST and fuels.without_cost is not None:
        raise Place("plant.units", fuels.without_cost).refusal(
            "",
            "has a heat curve with no price, so cost cannot be minimised: give every such fuel "
            "a price_per_gj, or set objective.minimize to another quantity",
        )
    if quantity is Quantity.HEAT and fuels.without_heat is not None:
        raise Place("objective", fuels.without_heat).refusal(
            "minimize", "asks for heat, and it has only a cost curve: give it a heat curve"
        )
    return quantity
