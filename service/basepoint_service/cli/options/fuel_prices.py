"""`--fuel-price`, which names a fuel, a unit or one unit's fuel."""

from collections.abc import Iterable

import typer

from basepoint.importers.errors import suggestion
from basepoint.v1.plant_pb2 import Plant
from basepoint_service.cli.options.values import named_numbers

_OPTION = "--fuel-price"

UnitFuel = tuple[str, str]


def fuel_prices(texts: Iterable[str] | None, plant: Plant) -> dict[UnitFuel, float]:
    """A price for UNIT:FUEL outranks one for UNIT, and that outranks one for FUEL."""
    ranked = [
        (*_named(name, plant), price) for name, price in named_numbers(texts, _OPTION).items()
    ]
    ranked.sort(key=lambda each: each[0])
    return {fuel: price for _, fuels, price in ranked for fuel in fuels}


def _named(name: str, plant: Plant) -> tuple[int, set[UnitFuel]]:
    """How specific a name is, and the fuels that it means. The service refuses an unknown one."""
    burnt = {(unit.id, fuel.name) for unit in plant.units for fuel in unit.fuels}
    of_unit = {each for each in burnt if each[0] == name}
    of_fuel = {each for each in burnt if each[1] == name}
    unit_id, _, fuel = name.rpartition(":")
    if (unit_id, fuel) in burnt or (unit_id and not of_unit and not of_fuel):
        return 2, {(unit_id, fuel)}
    if of_unit and of_fuel and of_unit != of_fuel:
        fault = f"{name!r} is both a unit and a fuel: give UNIT:FUEL=PRICE"
    elif len(of_unit) > 1:
        names = ", ".join(sorted(repr(fuel) for _, fuel in of_unit))
        fault = f"{name!r} burns {names}: give UNIT:FUEL=PRICE"
    elif of_unit or of_fuel:
        return int(bool(of_unit)), of_unit or of_fuel
    else:
        known = sorted({each for pair in burnt for each in pair if each})
        fault = f"{name!r} is neither a unit nor a fuel. {suggestion(name, known)}".rstrip(".?")
    raise typer.BadParameter(fault, param_hint=f"'{_OPTION}'")
