"""The options that settle what a table leaves open, for every command that reads one."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from basepoint.importers.grids import Dialect
from basepoint.importers.measures import Measure, heat_content
from basepoint.plant_files import save_plant
from basepoint.v1.plant_pb2 import Plant
from basepoint_service.cli.errors import CommandError

_PANEL = "Reading the file"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


DecimalOption = Annotated[
    Decimal | None,
    typer.Option(help="The decimal mark, if the file does not show it.", rich_help_panel=_PANEL),
]
EncodingOption = Annotated[
    str | None,
    typer.Option(help="The code page of a text file, such as cp1251.", rich_help_panel=_PANEL),
]
SheetOption = Annotated[
    str | None, typer.Option(help="The sheet of a workbook.", rich_help_panel=_PANEL)
]
DateOrderOption = Annotated[
    DateOrder | None,
    typer.Option(help="Whether the day or the month comes first.", rich_help_panel=_PANEL),
]
DemandColumnOption = Annotated[
    str | None, typer.Option(help="The heading of the demands.", rich_help_panel=_PANEL)
]


def decimal_mark(option: Decimal | None) -> Literal[".", ","] | None:
    return None if option is None else "." if option is Decimal.POINT else ","


def day_order(option: DateOrder | None) -> Literal["dmy", "mdy"] | None:
    return None if option is None else "dmy" if option is DateOrder.DMY else "mdy"


@dataclass(frozen=True)
class TableOptions:
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HEADING=MEANING",
            help="Read a column as if it had another heading, or as `ignore`. Repeatable.",
            rich_help_panel=_PANEL,
        ),
    ] = None
    decimal: DecimalOption = None
    encoding: EncodingOption = None
    sheet: SheetOption = None

    def dialect(self) -> Dialect:
        return Dialect(self.encoding, decimal_mark(self.decimal), self.sheet)

    def renames(self) -> dict[str, str]:
        return renames(self.column, "--column")


def renames(texts: list[str] | None, option: str) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in texts or ()]
    if not all(old.strip() and new.strip() for old, _, new in pairs):
        raise typer.BadParameter("give HEADING=MEANING", param_hint=f"'{option}'")
    return {old.strip(): new.strip() for old, _, new in pairs}


def _calorific_value(text: str) -> Measure:
    try:
        return heat_content(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


CalorificValueOption = Annotated[
    Measure | None,
    typer.Option(
        parser=_calorific_value,
        metavar="VALUE",
        help="The fuel's heat content, as '3800 kcal/kg' or '38 MJ/m3', if no column gives it.",
        rich_help_panel=_PANEL,
    ),
]
ForceFlag = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]


def is_plant_file(path: Path) -> bool:
    return path.suffix.lower() in (".json", ".yaml", ".yml")


def write_plant(plant: Plant, path: Path, force: bool) -> None:
    check_output(path, force)
    save_plant(plant, path)


def check_output(path: Path, force: bool) -> None:
    """An earlier file may have been edited since, so it is replaced only when that is asked for."""
    if not is_plant_file(path):
        raise CommandError(f"{path}: a plant file's name must end in .json or .yaml")
    if path.is_file() and path.stat().st_size and not force:
        raise CommandError(f"{path} exists. Give --force to replace it")
