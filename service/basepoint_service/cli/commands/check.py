"""`basepoint check`: validates a plant, and warns of figures that are likely to be mistakes."""

from itertools import islice
from typing import Annotated

import typer

from basepoint.text import printable
from basepoint.v1 import plant_pb2
from basepoint_service.cli.commands.check_mistakes import find_mistakes
from basepoint_service.cli.commands.check_network import describe_flows
from basepoint_service.cli.errors import CommandError
from basepoint_service.cli.plants import read_plant
from basepoint_service.cli.reports.output import JsonFlag, note, print_json
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.control.refusal import Refusal
from basepoint_service.model.plant import Plant

_MOST_WARNINGS = 10


def check(
    plant: Annotated[str, typer.Argument(help="A plant file, a table, a .m case or an example.")],
    strict: Annotated[bool, typer.Option("--strict", help="Fail on a warning too.")] = False,
    json: JsonFlag = False,
) -> None:
    """Validate a plant, and warn of likely mistakes."""
    message, model = load_valid_plant(plant)
    mistakes = list(find_mistakes(message, model))
    if json:
        print_json({"warnings": [mistake._asdict() for mistake in mistakes]})
    else:
        for mistake in mistakes:
            print(printable(f"warning: {mistake}"))
        print(printable(f"{plant} is valid: {describe(message)}."))
    if strict and mistakes:
        raise typer.Exit(1)


def load_valid_plant(source: str) -> tuple[plant_pb2.Plant, Plant]:
    message = read_plant(source)
    return message, validated(message, source)


def validated(message: plant_pb2.Plant, name: str) -> Plant:
    try:
        return decode_plant(message)
    except Refusal as refusal:
        raise CommandError(f"{name}: {refusal}") from None


def describe(plant: plant_pb2.Plant) -> str:
    count = len(plant.units)
    low, high = sum(u.min_mw for u in plant.units), sum(u.max_mw for u in plant.units)
    losses = ", with losses" if plant.HasField("losses") else ""
    units = f"{count:,} unit{'s' * (count != 1)}, {low:,.7g} to {high:,.7g} MW"
    if committed := sum(unit.HasField("commitment") for unit in plant.units):
        units += f", {committed:,} with commitment"
    if stored_mwh := sum(unit.storage.max_mwh - unit.storage.min_mwh for unit in plant.units):
        units += f", {stored_mwh:,.7g} MWh of storage"
    return units + losses + describe_flows(plant)


def warn_of_mistakes(message: plant_pb2.Plant, plant: Plant) -> None:
    """The first few, for a command that has just made the plant."""
    mistakes = find_mistakes(message, plant)
    for mistake in islice(mistakes, _MOST_WARNINGS):
        note(f"warning: {mistake}")
    if more := sum(1 for _ in mistakes):
        note(f"warning: there are {more:,} more. `basepoint check` lists them all.")
