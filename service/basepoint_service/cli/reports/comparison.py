"""What `basepoint compare` prints and exports."""

import errno
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from basepoint_service.cli.reports.output import (
    Cell,
    Column,
    Format,
    note,
    print_csv,
    print_facts,
    print_json,
    print_table,
)
from basepoint_service.comparison.results import Comparison, Table
from basepoint_service.comparison.significance import LEVEL
from basepoint_service.comparison.study import Study
from basepoint_service.model.problem import Problem, Quantity
from basepoint_service.solvers.interface import DEFAULT_GAP

_SUMMARY = {
    "label": Column("Solver"),
    "best": Column("Best", ",.3f"),
    "mean": Column("Mean", ",.3f"),
    "worst": Column("Worst", ",.3f"),
    "deviation": Column("Deviation", ",.3f"),
    "best_distance_percent": Column("Best\nabove, %", ".4f"),
    "mean_distance_percent": Column("Mean\nabove, %", ".4f"),
    "feasible_share": Column("Feasible\nruns", ".0%"),
    "mean_evaluations": Column("Mean\nevaluations", ",.0f"),
    "mean_ms": Column("Mean\ntime, ms", ",.1f"),
}
_SIGNIFICANCE = {
    "first": Column("First"),
    "second": Column("Second"),
    "mean_difference": Column("Difference\nof means", "+,.3f"),
    "t_test_p": Column("t-test\np", ".2g"),
    "win_share": Column("First\nwins", ".0%"),
    "rank_sum_p": Column("Rank-sum\np", ".2g"),
    "holm_p": Column("Holm's\np", ".2g"),
    "better": Column(f"Better,\nat {LEVEL:.0%}"),
}


def print_comparison(
    comparison: Comparison, labels: Sequence[str], study: Study, output: Format, with_tests: bool
) -> None:
    summary = comparison.summary
    if output.json:
        tests = {"significance": comparison.significance} if with_tests else {}
        print_json({**_measured_from(comparison), "solvers": summary, **tests})
    elif output.csv:
        _write(_with_reference(comparison))
    else:
        rows = [
            row | {"label": label, "mean_ms": 1e3 * row["mean_seconds"]}
            for label, row in zip(labels, summary, strict=True)
        ]
        _print(_SUMMARY, rows)
        if with_tests and (pairs := comparison.significance):
            _print(_SIGNIFICANCE, pairs)
        elif with_tests:
            note("Nothing was tested: that takes two solvers, with two runs or more of each.")
        print_facts(
            [
                ("Objective", _objective_name(study.problem)),
                _reference_fact(comparison, study.relative_gap),
            ]
        )


def check_export_folder(folder: Path | None) -> Path | None:
    """As the option is parsed, so that no long run ends in its refusal."""
    if folder:
        existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        if not existing.is_dir():
            raise NotADirectoryError(errno.ENOTDIR, "is a file: give a folder", str(existing))
        if not os.access(existing, os.W_OK):
            raise PermissionError(errno.EACCES, "cannot be written", str(existing))
    return folder


def export_tables(comparison: Comparison, folder: Path) -> None:
    """A table with no rows is an empty file, so that none of an earlier export is left."""
    tables = {
        "summary": _with_reference(comparison),
        "runs": comparison.runs,
        "setpoints": comparison.setpoints,
        "traces": comparison.traces,
        "significance": comparison.significance,
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            _write(table, file)
    note(f"Wrote {', '.join(f'{name}.csv' for name in tables)} in {folder}.")


def _print(columns: dict[str, Column], table: Table) -> None:
    print_table(list(columns.values()), ([row[key] for key in columns] for row in table))
    print()


def _write(table: Table, file: TextIO | None = None) -> None:
    if table:
        rows: list[list[Cell]] = [list(row.values()) for row in table]
        print_csv(list(table[0]), rows, file)


def _measured_from(comparison: Comparison) -> dict[str, Any]:
    return {
        "reference": comparison.reference,
        "reference_is_optimum": comparison.reference_is_optimum,
    }


def _with_reference(comparison: Comparison) -> Table:
    return [row | _measured_from(comparison) for row in comparison.summary]


def _objective_name(problem: Problem) -> str:
    priced = ", ".join(problem.objective.emission_prices)
    if problem.objective.quantity is Quantity.EMISSION:
        return f"{priced} emitted"
    fuel = "cost per hour" if problem.objective.quantity is Quantity.COST else "heat in GJ/h"
    return f"{fuel}, with the price of {priced}" if priced else fuel


def _reference_fact(comparison: Comparison, gap: float) -> tuple[str, str]:
    if comparison.reference_is_optimum:
        within = f", to within a gap of {gap:g}" if gap > DEFAULT_GAP else ""
        return "Proven optimum", f"{comparison.reference:,.3f}{within}"
    if comparison.reference is None:
        return "Proven optimum", "not found in time: raise --time-limit"
    return "Lower bound", f"{comparison.reference:,.3f} (no optimum was proven in time)"
