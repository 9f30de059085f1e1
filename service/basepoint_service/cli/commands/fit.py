"""`basepoint fit`: curves from performance-test readings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from basepoint.text import printable
from basepoint_service.cli.commands.check import load_valid_plant, validated, warn_of_mistakes
from basepoint_service.cli.options.tables import (
    CalorificValueOption,
    ForceFlag,
    TableOptions,
    write_plant,
)
from basepoint_service.cli.options.values import number
from basepoint_service.cli.reports.output import (
    Column,
    JsonFlag,
    PlotFile,
    note,
    print_json,
    print_table,
)
from basepoint_service.control.decoding.limits import MAX_DEGREE

if TYPE_CHECKING:
    from basepoint.fitting.curves import Fit


def fit(
    readings: Annotated[Path, typer.Argument(help="A .csv, .tsv or .xlsx table of readings.")],
    table: TableOptions,
    plant: Annotated[
        str | None, typer.Option(help="The plant whose curves to replace. A new one if unset.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the plant, as .json or .yaml."),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(help="Fit only this unit, or name the one that a table is of.")
    ] = None,
    degree: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=MAX_DEGREE - 1,
            help="The degree of heat curves. 2 if unset, or 1 for incremental heat rates.",
        ),
    ] = None,
    emission_degree: Annotated[
        int, typer.Option(min=0, max=MAX_DEGREE, help="The degree of emission curves.")
    ] = 2,
    price_per_gj: Annotated[
        float | None, typer.Option(parser=number, metavar="PRICE", help="The fuel's price.")
    ] = None,
    no_load_gj_per_hour: Annotated[
        float | None,
        typer.Option(
            parser=number, metavar="GJ/H", help="Heat input at 0 MW, for incremental heat rates."
        ),
    ] = None,
    calorific_value: CalorificValueOption = None,
    json: JsonFlag = False,
    plot: PlotFile = None,
    force: ForceFlag = False,
) -> None:
    """Fit units' curves to readings of heat rate, incremental heat rate, fuel flow or emissions."""
    from basepoint.fitting.plants import Choices, fit_plant
    from basepoint.fitting.readings import read_readings

    base, old = (None, None) if plant is None else load_valid_plant(plant)
    series = read_readings(readings, table.dialect(), table.renames(), unit, base, calorific_value)
    choices = Choices(degree, emission_degree, price_per_gj, no_load_gj_per_hour)
    fitted, fits = fit_plant(series, base, choices)
    if output:
        fitted.id = fitted.id or output.stem
        model = validated(fitted, "the fitted plant")
        write_plant(fitted, output, force)
        warn_of_mistakes(fitted, model)
    if plot:
        from basepoint.plots.fit import plot_fits
        from basepoint_service.cli.commands.fit_old_curves import old_curve

        before = [old_curve(old, one) if old else None for one in fits]
        plot_fits(fits, before, plot, f"Curves fitted to {readings.name}")
    for one in fits:
        for warning in one.warnings:
            note(f"warning: {one.series.title}: {warning}")
    if json:
        print_json({"fits": [_as_data(one) for one in fits]})
    else:
        _print_fits(fits)
    if output:
        note(f"Wrote {output}.")


def _as_data(fit: "Fit") -> dict[str, Any]:
    series = fit.series
    readings = zip(series.rows, series.loads_mw, series.values, fit.residuals, strict=True)
    return {
        "unit_id": series.unit_id,
        "fuel": series.fuel,
        "quantity": series.quantity,
        "measured_in": series.measured_in,
        "coefficients": fit.coefficients,
        "rms_residual": fit.rms_residual,
        "readings": [
            {"row": row, "mw": mw, "value": value, "residual": residual}
            for row, mw, value, residual in readings
        ],
        "warnings": fit.warnings,
    }


def _print_fits(fits: list["Fit"]) -> None:
    for one in fits:
        print(printable(f"{one.series.title} = {one.formula()} {one.series.measured_in}".strip()))
    print()
    columns = [Column("Curve"), Column("Readings", ",d")]
    columns += [Column("From\nMW", ",.1f"), Column("To\nMW", ",.1f"), Column("In")]
    columns += [Column("RMS\nresidual", ".4g"), Column("Largest\nresidual", "+.4g")]
    rows = []
    for one in fits:
        series = one.series
        worst = max(range(len(series.rows)), key=lambda index: abs(one.residuals[index]))
        span = (min(series.loads_mw), max(series.loads_mw))
        residuals = (one.rms_residual, one.residuals[worst], series.rows[worst])
        rows.append((series.title, len(series.rows), *span, series.measured_in, *residuals))
    print_table([*columns, Column("In\nrow", "d")], rows)
