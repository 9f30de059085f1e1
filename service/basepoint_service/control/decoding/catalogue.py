"""What calls look up in a plant, worked out once for each plant."""

from typing import NamedTuple

from basepoint_service.control.decoding.place import Place, listed
from basepoint_service.control.decoding.plant import unknown_pollutant
from basepoint_service.model.plant import Plant, per_plant


class Catalogue(NamedTuple):
    unit_indices: dict[str, int]
    caps: dict[str, float]
    without_cost: str | None
    """The id of a unit that has a heat curve with no price."""
    without_heat: str | None
    """The id of a unit that has a cost curve."""
    has_prices: bool
    """Whether any fuel has a cost. Storage counts only where there is nothing else."""
    with_zones: list[int]
    with_commitment: list[int]
    with_storage: list[int]


@per_plant
def catalogue(plant: Plant) -> Catalogue:
    fuels = [(unit.id, fuel) for unit in plant.units for fuel in unit.fuels]
    burnt = [fuel for unit in plant.units if not unit.storage for fuel in unit.fuels]
    return Catalogue(
        {unit.id: index for index, unit in enumerate(plant.units)},
        {entry.name: entry.cap for entry in plant.pollutants if entry.cap is not None},
        next((unit_id for unit_id, fuel in fuels if fuel.cost_factor is None), None),
        next((unit_id for unit_id, fuel in fuels if not fuel.gives_heat), None),
        not burnt or any(fuel.cost_factor is not None for fuel in burnt),
        [i for i, unit in enumerate(plant.units) if unit.zones],
        [i for i, unit in enumerate(plant.units) if unit.commitment],
        [i for i, unit in enumerate(plant.units) if unit.storage],
    )


def known_pollutant(plant: Plant, place: Place, field: str, name: str) -> str:
    names = [pollutant.name for pollutant in plant.pollutants]
    if name not in names:
        raise place.refusal(field, unknown_pollutant(name, names))
    return name


def chosen_pollutant(plant: Plant, place: Place, field: str, name: str) -> str:
    """The pollutant that a field names. It may be left out where the plant has only one."""
    if name:
        return known_pollutant(plant, place, field, name)
    names = [pollutant.name for pollutant in plant.pollutants]
    if len(names) == 1:
        return names[0]
    remedy = f"choose from {listed(names)}" if names else "the plant has no pollutants, so add one"
    raise place.refusal(field, f"is missing: {remedy}")
