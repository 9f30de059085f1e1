"""`basepoint compare`: how far each solver lands from the proven optimum, over many seeds."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint_service.cli.backend import PlantArgument
from basepoint_service.cli.options.flows import Demand
from basepoint_service.cli.options.request import Conditions, ObjectiveOptions, SolveLimits
from basepoint_service.cli.options.values import (
    Repeated,
    named_numbers,
    named_texts,
    number,
    unsigned,
)
from basepoint_service.cli.plants import read_plant
from basepoint_service.cli.reports.comparison import (
    check_export_folder,
    export_tables,
    print_comparison,
)
from basepoint_service.cli.reports.compiling import compile_notice
from basepoint_service.cli.reports.output import Format, PlotFile, note
from basepoint_service.cli.reports.progress import progress
from basepoint_service.comparison.entrants import METHODS, Entrant, Sweep, entrants_of, named
from basepoint_service.comparison.results import Comparison, cut_short, run_all, seeds_of, warm_up
from basepoint_service.comparison.study import Study

_solver = partial(typer.Option, rich_help_panel="Solver")
_output = partial(typer.Option, rich_help_panel="Output")
_SWEEP = "NAME=VALUE,VALUE,..."


@dataclass(frozen=True)
class Entrants:
    """Which solvers run, with what parameters, and on which seeds."""

    solver: Annotated[
        Repeated,
        _solver(metavar="NAME", help=f"Repeat it, or use commas. If unset: {', '.join(METHODS)}."),
    ] = None
    parameter: Annotated[
        Repeated,
        _solver(
            metavar="NAME=VALUE",
            help="For each solver that has it. SOLVER:NAME=VALUE is for that solver alone.",
        ),
    ] = None
    evaluations: Annotated[
        int | None,
        _solver(min=1, metavar="N", help="Stop every run after this many evaluations."),
    ] = None
    sweep: Annotated[
        Repeated, _solver(metavar=_SWEEP, help="Run each of these values of one parameter.")
    ] = None
    seeds: Annotated[int, _solver(min=1, max=10_000, metavar="N", help="Runs of each solver.")] = 10
    first_seed: Annotated[
        int, _solver(parser=unsigned, metavar="N", help="The seed of the first run.")
    ] = 0

    def of(self, study: Study) -> list[Entrant]:
        names = [name.strip() for given in self.solver or () for name in given.split(",")]
        parameters = named_numbers(self.parameter, "--parameter")
        solvers = [named(name) for name in names or METHODS]
        return entrants_of(study, solvers, parameters, self.evaluations, self._sweep())

    def _sweep(self) -> Sweep | None:
        if not self.sweep:
            return None
        (key, values), *more = named_texts(self.sweep, "--sweep", _SWEEP)
        if more:
            raise typer.BadParameter("give it once, for one parameter", param_hint="'--sweep'")
        return Sweep(key, [number(value) for value in values.split(",")])


def compare(
    plant: PlantArgument,
    demand: Demand,
    entrants: Entrants,
    limits: SolveLimits,
    conditions: Conditions,
    objective: ObjectiveOptions,
    output: Format,
    forecast: Annotated[
        float | None,
        typer.Option(
            parser=number, metavar="MW", help="The next demand, for lambda-ga's zone rule."
        ),
    ] = None,
    significance: Annotated[
        bool, _output("--significance", help="Also test each pair of solvers for a difference.")
    ] = False,
    export: Annotated[
        Path | None,
        _output(
            metavar="FOLDER",
            callback=check_export_folder,
            help="Write the results, setpoints and traces there, as CSV.",
        ),
    ] = None,
    plot: PlotFile = None,
) -> None:
    """Run the published methods over many seeds, and measure them against the proven optimum."""
    if significance and output.csv:
        raise typer.BadParameter("--csv prints one table: for the tests, use --export or --json")
    message = read_plant(plant)
    request = DispatchRequest(forecast_mw=[] if forecast is None else [forecast])
    for options in (objective, limits):
        options.apply(request)
    conditions.apply(request, message)
    demand.apply(request, message)
    study = Study(message, request)
    chosen = entrants.of(study)
    seeds = [(entrants.first_seed + k) % 2**64 for k in range(entrants.seeds)]
    with compile_notice():
        warm_up(chosen)
    with progress("Proving the optimum"):
        reference = study.reference()
    with progress("Comparing", sum(len(seeds_of(each, seeds)) for each in chosen)) as advance:
        results = run_all(study, chosen, seeds, advance)
    comparison = Comparison(study, reference, results)
    print_comparison(comparison, [each.label for each in chosen], study, output, significance)
    for remark in cut_short(results):
        note(remark)
    if export:
        export_tables(comparison, export)
    if plot:
        comparison.plot(plot)
