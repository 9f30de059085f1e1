"""`basepoint import`: a table of units or a MATPOWER case, as a plant file."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basepoint_service.cli.commands.check import describe, warn_of_slips
from basepoint_service.cli.errors import CommandError
from basepoint_service.cli.options.tables import ForceFlag, TableOptions, write_plant
from basepoint_service.cli.options.values import number
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.control.refusal import Refusal

if TYPE_CHECKING:
    from basepoint.importers.matpower import Case
    from basepoint.importers.units import UnitTable

_LOSSES = "Losses"


class CoefficientOrder(StrEnum):
    CONSTANT_FIRST = "constant-first"
    CONSTANT_LAST = "constant-last"


def import_plant(
    file: Annotated[Path, typer.Argument(help="A .csv, .tsv or .xlsx table, or a .m case.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The .json or .yaml to write.")
    ],
    table: TableOptions,
    plant_id: Annotated[
        str | None, typer.Option("--id", help="The plant's id. The output file's name if unset.")
    ] = None,
    coefficient_order: Annotated[
        CoefficientOrder | None,
        typer.Option(help="For columns a, b and c: whether a is the constant, or c is."),
    ] = None,
    b_matrix: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of loss coefficients.", rich_help_panel=_LOSSES),
    ] = None,
    b_matrix_sheet: Annotated[
        str | None,
        typer.Option(help="Its sheet, in the units' workbook if unset.", rich_help_panel=_LOSSES),
    ] = None,
    base_mva: Annotated[
        float | None,
        typer.Option(
            parser=number,
            metavar="MVA",
            help="Its base, if it is per unit.",
            rich_help_panel=_LOSSES,
        ),
    ] = None,
    force: ForceFlag = False,
) -> None:
    """Turn a table of units or a MATPOWER case into a plant file."""
    from basepoint.importers.losses import read_losses

    losses_file = b_matrix or (file if b_matrix_sheet else None)
    if base_mva is not None and (base_mva <= 0 or losses_file is None):
        raise typer.BadParameter(
            "give a base above zero, and --b-matrix", param_hint="'--base-mva'"
        )
    source = _read(file, table, coefficient_order)
    plant = source.plant
    plant.id = output.stem if plant_id is None else plant_id
    if losses_file:
        dialect = replace(table.dialect(), sheet=b_matrix_sheet, sheet_option="--b-matrix-sheet")
        ids = [unit.id for unit in plant.units]
        plant.losses.CopyFrom(read_losses(losses_file, dialect, ids, base_mva))
    try:
        model = decode_plant(plant)
    except Refusal as refusal:
        if refusal.field.startswith("plant.losses"):
            mend = "" if base_mva else ". With --base-mva, import does that for you"
            raise CommandError(f"{losses_file}: {refusal}{mend}") from None
        raise CommandError(f"{source.place(refusal.field)}: {refusal}") from None
    write_plant(plant, output, force)
    warn_of_slips(plant, model)
    print(f"Wrote {output}: {describe(model)}. {plant.description}".strip())


def _read(file: Path, table: TableOptions, order: CoefficientOrder | None) -> "Case | UnitTable":
    from basepoint.importers.matpower import read_case
    from basepoint.importers.units import read_units

    match file.suffix.lower():
        case ".m":
            return read_case(file, table.encoding)
        case ".mat":
            raise CommandError(f"{file}: write the case out as a .m file, with MATPOWER's savecase")
        case ".json" | ".yaml" | ".yml":
            raise CommandError(f"{file}: a plant file needs no import. Try: basepoint check {file}")
    constant_first = None if order is None else order is CoefficientOrder.CONSTANT_FIRST
    return read_units(file, table.dialect(), table.renames(), constant_first)
