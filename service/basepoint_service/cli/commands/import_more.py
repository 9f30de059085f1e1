"""`import --add`: the units of a further file, such as one that holds only storage."""

from dataclasses import replace
from pathlib import Path

from basepoint.importers.errors import quoted
from basepoint.importers.grids import Dialect
from basepoint.importers.units import Choices, read_units
from basepoint.plant_files import load_plant
from basepoint.v1.plant_pb2 import Plant
from basepoint_service.cli.errors import CommandError
from basepoint_service.cli.options.tables import is_plant_file


def add_units(
    plant: Plant, path: Path, dialect: Dialect, constant_first: bool | None, choices: Choices
) -> None:
    """Options that name a column or a row are for the first table only."""
    if is_plant_file(path):
        more = load_plant(path)
    else:
        more = read_units(path, dialect, {}, constant_first, replace(choices, skip_rows=None)).plant
    if more.HasField("losses") or more.HasField("network") or more.flow_limits:
        raise CommandError(f"{path}: --add takes only units, and this has losses or flows too")
    if repeated := {unit.id for unit in plant.units} & {unit.id for unit in more.units}:
        raise CommandError(f"{path}: the plant has a unit {quoted(min(repeated))} already")
    known = {each.name: each for each in plant.pollutants}
    for each in more.pollutants:
        if each.name not in known:
            plant.pollutants.append(each)
        elif each != known[each.name]:
            raise CommandError(f"{path}: its {each.name} has another unit or cap than the plant's")
    plant.units.extend(more.units)
