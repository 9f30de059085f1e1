"""Each paper's table beside our runs of its method and the proven optimum, as Markdown.

    python -m benchmarks.papers --cases ../shared/cases [--write docs/papers.md]

It reports costs and counts, which repeat exactly. It takes a few minutes.
"""

import argparse
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from basepoint.plant_files import load_plant
from basepoint.v1.condition_pb2 import QUANTITY_HEAT
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.solver_pb2 import SolverOptions
from basepoint_service.cli.commands.compare_runs import Run, Study, summarise
from basepoint_service.model.checker import check
from basepoint_service.solvers import registry
from benchmarks.report import markdown

# By demand, the outputs in MW that the two papers print for coal4.
PRINTED_ROWS = {
    "cde-simplex": {
        880: (220.0, 220.0, 220.0, 220.0),
        900: (237.1295, 220.3828, 220.0135, 222.4742),
        950: (274.2694, 223.5023, 220.5023, 232.0854),
        1000: (328.7876, 226.9730, 220.0032, 226.2363),
        1050: (359.4194, 225.0253, 221.5988, 243.9572),
        1100: (359.8675, 227.8953, 221.1147, 291.1222),
        1150: (359.8896, 235.5483, 221.1814, 333.3800),
        1200: (359.9929, 269.2605, 247.5110, 323.2364),
        1250: (359.9937, 326.3054, 221.1532, 342.5464),
        1300: (359.1863, 339.7221, 243.1138, 357.9769),
        1350: (359.3939, 331.9112, 299.7438, 358.9509),
        1400: (359.4781, 353.5394, 327.1062, 359.9299),
        1440: (360.0, 360.0, 360.0, 360.0),
    },
    "pso": {
        880: (220.0, 220.0, 220.0, 220.0),
        900: (235.1297, 222.3830, 220.0131, 222.4746),
        950: (273.1694, 220.7023, 220.0023, 236.1254),
        1000: (326.7896, 230.9750, 220.0002, 222.2353),
        1050: (359.6199, 224.8249, 221.3988, 244.1572),
        1100: (359.9975, 227.8653, 221.2147, 290.9222),
        1150: (359.8885, 235.5493, 221.1815, 333.3800),
        1200: (359.9999, 269.2535, 247.5140, 323.2334),
        1250: (359.9937, 326.3954, 221.1032, 342.5064),
        1300: (358.9863, 339.9221, 241.0938, 359.9969),
        1350: (359.9939, 325.3112, 305.7268, 358.9679),
        1400: (358.4181, 353.5454, 328.0362, 359.9999),
        1440: (360.0, 360.0, 360.0, 360.0),
    },
}
PRINTED_COSTS = {"smooth3": 5082.22, "valve3": 5095.38, "valve3_losses": 5735.72}
PRINTED_SEA_COSTS = {"sea1": 709.6, "sea2": 711.9, "sea3": 710.1, "bea": 801.3}
MISSES_DEMAND_MW = 0.01
TO_THE_CENT = SolverOptions(relative_gap=1e-7)


def coal4_by_heat(demand_mw: float) -> Study:
    request = DispatchRequest(demand_mw=demand_mw, objective={"minimize": QUANTITY_HEAT})
    return Study(load_plant("coal4"), request)


def printed_heat(solver: str, demand_mw: int) -> tuple[float, bool]:
    """The GJ/h of the paper's row, or of the other paper's if it misses its demand, and which."""
    row = PRINTED_ROWS[solver][demand_mw]
    misses = abs(sum(row) - demand_mw) > MISSES_DEMAND_MW
    if misses:
        (row,) = (rows[demand_mw] for name, rows in PRINTED_ROWS.items() if name != solver)
    return check(coal4_by_heat(demand_mw).problem, row).objective, misses


def runs_of(study: Study, solver: str, seeds: int, **parameters: float) -> list[Run]:
    choice = {"name": solver, "parameters": parameters, "time_limit": {"seconds": 600}}
    return [study.run(SolverOptions(seed=seed, **choice)) for seed in range(seeds)]


def best_of(runs: Sequence[Run]) -> float:
    return min(run.checked.objective for run in runs if run.checked)


def coal4_table(solver: str, beside: str, other: str, **parameters: float) -> str:
    rows = []
    for demand_mw in PRINTED_ROWS[solver]:
        study = coal4_by_heat(demand_mw)
        printed, is_other_papers = printed_heat(solver, demand_mw)
        ours, theirs = runs_of(study, solver, 10), runs_of(study, other, 10, **parameters)
        reference = study.reference(TO_THE_CENT)
        figures = best_of(ours), summarise(solver, ours, reference).mean, best_of(theirs)
        paper = f"{'† ' * is_other_papers}{printed:,.2f}"
        rows.append([demand_mw, paper, *(f"{x:,.2f}" for x in (*figures, reference.objective))])
    header = ["Demand, MW", "Paper", f"`{solver}`, best", "mean", f"{beside}, best", "Optimum"]
    return markdown(header, rows)


def seeded_table(
    first: str, cases: Iterable[tuple[str, float | None, Study, str]], seeds: int
) -> str:
    rows = []
    for name, printed, study, solver in cases:
        reference = study.reference(TO_THE_CENT)
        found = summarise(solver, runs_of(study, solver, seeds), reference)
        costs = printed, found.best, found.mean, found.worst, reference.objective
        feasible = f"{round(found.feasible_share * seeds)} of {seeds}"
        cells = ("" if cost is None else f"{cost:,.2f}" for cost in costs)
        rows.append([name, *cells, feasible, f"{found.mean_evaluations:,.0f}"])
    header = [first, "Paper", "Best", "Mean", "Worst", "Optimum", "Feasible", "Mean evaluations"]
    return markdown(header, rows)


def study_of(plant: str | Path, demand_mw: float, **fields: object) -> Study:
    return Study(load_plant(plant), DispatchRequest(demand_mw=demand_mw, **fields))


def lambda_ga_table() -> str:
    unlicensed = load_plant("sulphur3")
    for unit in unlicensed.units:
        unit.emissions[0].ClearField("limit")
    cases = [
        ("323.9 MW, no licences", 3737.26, Study(unlicensed, DispatchRequest(demand_mw=323.9))),
        ("324.02 MW", 3750.68, study_of("sulphur3", 324.02)),
        ("300 MW", None, study_of("sulphur3", 300)),
        ("300 MW, 378 kg/h in all", None, study_of("sulphur3", 300, emission_caps={"SO2": 378})),
    ]
    return seeded_table("Case", [(*case, "lambda-ga") for case in cases], 30)


def saturation_table() -> str:
    cases = [
        (f"`{p}`", cost, study_of(p, 500), "saturation-ma") for p, cost in PRINTED_COSTS.items()
    ]
    return seeded_table("Plant", cases, 50)


def sea_table(cases: Path) -> str:
    study = study_of(cases / "plants" / "ieee30_6.json", 283.4)
    rows = [(f"`{name}`", cost, study, name) for name, cost in PRINTED_SEA_COSTS.items()]
    return seeded_table("Solver", rows, 30)


def parameter_table(*solvers: str) -> str:
    owners = {}
    for name in solvers:
        for parameter in registry.find(name).parameters:
            owners.setdefault(parameter, []).append(name)
    rows = [
        [
            f"`{each.name}`" + ("" if len(names) == len(solvers) else f" (`{names[0]}`)"),
            f"{each.default:,.8g}",
            f"{each.low:,.8g} to {each.high:,.8g}",
            each.description,
        ]
        for each, names in owners.items()
    ]
    return markdown(["Parameter", "Default", "Range", "Meaning"], rows, numbers=False)


def parameter_tables() -> dict[str, str]:
    papers = ["cde-simplex", "de"], ["pso"], ["lambda-ga"], ["saturation-ma"], [*PRINTED_SEA_COSTS]
    return {f"{solvers[0]} parameters": parameter_table(*solvers) for solvers in papers}


def filled(page: str, tables: dict[str, str]) -> str:
    """The page, with each table put under the comment that names it."""
    for name, text in tables.items():
        page, found = re.subn(rf"(<!-- {name} -->\n)(\|.*\n)*", rf"\g<1>{text}\n", page)
        if found != 1:
            raise SystemExit(f"the page has no place for the table {name!r}")
    return page


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=Path, help="the standard test systems, for ieee30_6")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="put the tables into this page")
    arguments = parser.parse_args()
    registry.warm_up()
    tables = {"sea results": sea_table(arguments.cases)} if arguments.cases else {}
    tables |= {
        "cde-simplex results": coal4_table("cde-simplex", "`de`", "de"),
        "pso results": coal4_table("pso", "With `repair` 0", "pso", repair=0),
        "lambda-ga results": lambda_ga_table(),
        "saturation-ma results": saturation_table(),
    }
    for name, text in tables.items():
        print(f"{name}\n\n{text}\n")
    if arguments.write:
        page = arguments.write.read_text(encoding="utf-8")
        arguments.write.write_text(filled(page, tables | parameter_tables()), encoding="utf-8")


if __name__ == "__main__":
    main()
