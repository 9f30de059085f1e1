"""`basepoint import`: a table of units, a MATPOWER case or a PGLib-UC day, as a plant file."""

import re
import shlex
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from basepoint.importers.errors import quoted, suggestion
from basepoint.importers.writing import write_message
from basepoint.text import printable
from basepoint.v1.plant_pb2 import Plant
from basepoint_service.cli.commands.check import describe, warn_of_mistakes
from basepoint_service.cli.errors import CommandError
from basepoint_service.cli.options.network_import import NetworkImport
from basepoint_service.cli.options.tables import (
    CalorificValueOption,
    ForceFlag,
    TableOptions,
    check_output,
    is_plant_file,
    write_plant,
)
from basepoint_service.cli.options.values import named_numbers, number
from basepoint_service.cli.reports.plant import print_units
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.control.refusal import Refusal

_LOSSES = "Losses"


class CoefficientOrder(StrEnum):
    CONSTANT_FIRST = "constant-first"
    CONSTANT_LAST = "constant-last"


def import_plant(
    file: Annotated[
        Path, typer.Argument(help="A .csv, .tsv or .xlsx table, a .m case, or PGLib-UC's .json.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The .json or .yaml to write.")
    ],
    table: TableOptions,
    grid: NetworkImport,
    plant_id: Annotated[
        str | None, typer.Option("--id", help="The plant's id. The output file's name if unset.")
    ] = None,
    coefficient_order: Annotated[
        CoefficientOrder | None,
        typer.Option(help="For columns a, b and c: whether a is the constant, or c is."),
    ] = None,
    skip_rows: Annotated[
        str | None,
        typer.Option(
            metavar="ROWS",
            help="Rows to skip, as 4,7 or none. If unset, a row that sums the others is skipped.",
        ),
    ] = None,
    calorific_value: CalorificValueOption = None,
    fuel_price: Annotated[
        list[str] | None,
        typer.Option(metavar="FUEL=PRICE", help="A fuel's price for each GJ. Repeatable."),
    ] = None,
    storage_hours: Annotated[
        float | None,
        typer.Option(
            parser=number, metavar="HOURS", help="Hours of storage, if no column gives it."
        ),
    ] = None,
    add: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Add the units of another table or plant. Repeatable."),
    ] = None,
    negative_outputs: Annotated[
        bool,
        typer.Option(
            "--negative-outputs",
            help="Keep a case's negative limits. If unset, such units are shifted up to 0 MW.",
        ),
    ] = False,
    b_matrix: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of loss coefficients.", rich_help_panel=_LOSSES),
    ] = None,
    b_matrix_sheet: Annotated[
        str | None,
        typer.Option(
            help="Its sheet. With no --b-matrix, a sheet of the units' workbook.",
            rich_help_panel=_LOSSES,
        ),
    ] = None,
    base_mva: Annotated[
        float | None,
        typer.Option(
            parser=number,
            metavar="MVA",
            help="The base of a per-unit B matrix, or of --branches, for which it is 100 if unset.",
            rich_help_panel=_LOSSES,
        ),
    ] = None,
    force: ForceFlag = False,
) -> None:
    """Turn a table of units, a MATPOWER case or a PGLib-UC day into a plant file."""
    from basepoint.importers.losses import read_losses
    from basepoint.importers.matpower import Case, is_case, read_case
    from basepoint.importers.network import NetworkTables
    from basepoint.importers.pglib_uc import Day, is_day, read_day
    from basepoint.importers.units import Choices, UnitTable, read_units
    from basepoint_service.cli.commands.import_more import add_units

    losses_file = b_matrix or (file if b_matrix_sheet else None)
    network = grid.is_wanted(is_case(file))
    if base_mva is not None and (base_mva <= 0 or not (losses_file or grid.branches)):
        raise typer.BadParameter(
            "give a base above zero, and --b-matrix or --branches", param_hint="'--base-mva'"
        )
    if storage_hours is not None and storage_hours <= 0:
        raise typer.BadParameter("give hours above zero", param_hint="'--storage-hours'")
    if is_plant_file(file) and not is_day(file):
        raise CommandError(f"{file}: a plant file needs no import. Try: basepoint check {file}")
    if network and losses_file:
        raise CommandError("a network and a B matrix exclude each other. Leave out one of them.")
    constant_first = None if coefficient_order is None else coefficient_order == "constant-first"
    prices = named_numbers(fuel_price, "--fuel-price")
    choices = Choices(_row_numbers(skip_rows), calorific_value, network, prices, storage_hours)
    source: Case | Day | UnitTable | NetworkTables
    if is_case(file):
        source = read_case(file, table.encoding, not negative_outputs, network)
    elif is_plant_file(file):
        if network:
            raise CommandError(f"{file}: the units of a PGLib-UC day have no buses")
        source = read_day(file)
    else:
        source = read_units(file, table.dialect(), table.renames(), constant_first, choices)
        source = grid.read(source, table.dialect(), base_mva or 100.0) if network else source
    plant, own_units = source.plant, len(source.plant.units)
    for path in add or ():
        add_units(plant, path, replace(table.dialect(), sheet=None), constant_first, choices)
    if network:
        grid.add_security(plant.network)
    _price_fuels(plant, prices)
    plant.id = output.stem if plant_id is None else plant_id
    if losses_file:
        dialect = replace(table.dialect(), sheet=b_matrix_sheet, sheet_option="--b-matrix-sheet")
        ids = [unit.id for unit in plant.units]
        plant.losses.CopyFrom(read_losses(losses_file, dialect, ids, base_mva))
    try:
        model = decode_plant(plant)
    except Refusal as refusal:
        if refusal.field.startswith("plant.losses"):
            remedy = "" if base_mva else ". With --base-mva, import does that for you"
            raise CommandError(f"{losses_file}: {refusal}{remedy}") from None
        is_added = any(unit.id == refusal.unit_id for unit in plant.units[own_units:])
        place = "--add" if is_added else source.place(refusal.field)
        raise CommandError(f"{place}: {refusal}") from None
    demands = output.with_suffix(f".demands{output.suffix}")
    if isinstance(source, Day):
        check_output(demands, force)
    write_plant(plant, output, force)
    warn_of_mistakes(plant, model)
    print(printable(f"Wrote {output}: {describe(plant)}. {plant.description}".strip()), end="\n\n")
    print_units(plant, model)
    if isinstance(source, Day):
        source.request.ClearField("commit")
        write_message(source.request, demands)
        command = shlex.join(["basepoint", "schedule", str(output), "--demands", str(demands)])
        print(
            printable(f"\nWrote {demands}: the demands, initial states and forecasts. To plan it:")
        )
        print(printable(f"{command} --commit --gap 0.001 --time-limit 60s"))


def _price_fuels(plant: Plant, prices: dict[str, float]) -> None:
    fuels = [f for unit in plant.units for f in unit.fuels if not f.HasField("cost_per_hour")]
    for name, price in prices.items():
        if not (named := [fuel for fuel in fuels if fuel.name == name]):
            known = [fuel.name for fuel in fuels if fuel.name]
            hint = f" {suggestion(name, known)}" if known else ""
            cause = f"no fuel with a heat curve is {quoted(name)}.{hint}"
            raise typer.BadParameter(cause, param_hint="'--fuel-price'")
        for fuel in named:
            fuel.price_per_gj = price


def _row_numbers(text: str | None) -> frozenset[int] | None:
    if text is None or text.casefold() == "none":
        return None if text is None else frozenset()
    if not re.fullmatch(r"[0-9]{1,9}(, ?[0-9]{1,9})*", text):
        raise typer.BadParameter("give numbers such as 4,7, or none", param_hint="'--skip-rows'")
    return frozenset(map(int, text.split(",")))
