"""The options that settle what a table leaves open, for every command that reads one."""

from enum import StrEnum
from typing import Annotated, Literal

import typer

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
