"""What is to be read from a table: its rows, and its columns of time and of figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from basepoint.importers.errors import BadFileError, log, quoted
from basepoint.importers.grids import Dialect, Row
from basepoint.importers.series.choices import Choices
from basepoint.importers.series.columns import (
    TIMES,
    Column,
    Holds,
    columns_of,
    find,
    is_missing,
    listed,
    stamp_in,
)
from basepoint.importers.series.forecasts import Forecast, find_forecasts
from basepoint.importers.series.headings import Role, bare, may_be_a_place
from basepoint.importers.series.layout import find_table
from basepoint.importers.series.rows import chosen_rows, grouped
from basepoint.importers.series.timing import Timing, choose_timing
from basepoint.importers.series.unfolding import unfolded
from basepoint.importers.series.values import (
    Measured,
    beside,
    evident_demand,
    measured,
    named_demands,
    why_unusable,
)
from basepoint.importers.tables import Table, name_ignored
from basepoint.v1.plant_pb2 import Unit


@dataclass(frozen=True)
class Source:
    table: Table
    timing: Timing
    groups: dict[str, list[Row]]
    """The series to be summed, by their labels."""
    demands: list[Measured]
    """Empty if the demand is what the outputs add up to."""
    outputs: dict[str, Measured]
    forecasts: list[Forecast]
    others: list[Column]

    @property
    def figures(self) -> list[Measured]:
        return [*self.demands, *self.outputs.values(), *(each.measured for each in self.forecasts)]

    def why_unusable(self, row: Row) -> BadFileError | None:
        qualities = [each for each in self.others if each.meaning.role is Role.QUALITY]
        return why_unusable(row, [each.column for each in self.figures], qualities)

    def description(self, choices: Choices) -> str:
        columns = [each.column for each in self.demands or self.outputs.values()]
        text = f"column {columns[0].name}" if len(columns) == 1 else f"the sum of {listed(columns)}"
        if choices.sum_over:
            text += f", added over {len(self.groups)} values of {quoted(choices.sum_over)}"
        return text if self.table.titles or len(columns) > 1 else ""


def open_source(
    path: Path, dialect: Dialect, choices: Choices, units: Sequence[Unit], with_outputs: bool
) -> Source:
    table, above = find_table(path, dialect)
    if not (choices.column or choices.sum_columns):
        table = unfolded(table)
    table = chosen_rows(table, choices)
    columns = columns_of(table)
    demands = named_demands(columns, choices)
    forecasts = find_forecasts([each for each in columns if each not in demands], units, choices)
    foreseen = [each.measured.column for each in forecasts]
    unit_ids = [unit.id for unit in units if with_outputs]
    outputs = _output_columns(columns, unit_ids, choices, foreseen)
    label = find(columns, choices.sum_over, "--sum-over") if choices.sum_over else None
    taken = [*demands, *outputs.values(), *foreseen, *filter(None, [label])]
    timing = choose_timing(columns, taken, choices)
    others = [each for each in columns if each not in taken and each not in timing.about_time]
    if not demands and (not outputs or any(each.meaning.role is Role.DEMAND for each in others)):
        demands = [evident_demand(table, others)]
        others = [each for each in others if each not in demands]
    used = [*demands, *taken, *timing.parts.values(), *filter(None, [timing.ends, timing.zones])]
    filters = [find(columns, title, "--where") for title in choices.where]
    name_ignored(table, [each.index for each in (*used, *filters)])
    rows = [row for row in table.rows if any(row.cell(each.index) != "" for each in used)]
    while len(rows) > 1 and _is_trailer(rows[-1], timing, [*demands, *outputs.values()]):
        log.warning("%s: it has no time and no figure, and is not read.", table.place(rows.pop()))
    demanded = [measured(each, others, above, choices) for each in demands]
    given = {unit_id: measured(each, others, above, choices) for unit_id, each in outputs.items()}
    for at, each in enumerate(forecasts):
        if not each.has_unit:
            forecasts[at] = replace(each, measured=beside(each.measured, demanded, choices))
    return Source(
        table,
        timing,
        grouped(rows if timing.parts else table.rows, label),
        [beside(each, demanded, choices) for each in demanded],
        {unit_id: beside(each, demanded, choices) for unit_id, each in given.items()},
        forecasts,
        others,
    )


def _is_trailer(row: Row, timing: Timing, figures: list[Column]) -> bool:
    """Such as a count of the rows, or END OF REPORT."""
    times = [each for each in timing.parts.values() if each.holds in TIMES]
    has_time = not times or any(stamp_in(row.cell(each.index)) for each in times)
    return not has_time and all(row.cell(each.index) == "" for each in figures)


def _output_columns(
    columns: list[Column], unit_ids: Sequence[str], choices: Choices, forecasts: list[Column]
) -> dict[str, Column]:
    """Each unit's is the one that an option names, or else the one that is headed with its id."""
    if not unit_ids:
        return {}
    headed: dict[str, list[Column]] = {}
    for column in columns:
        if column.holds is Holds.NUMBERS and not may_be_a_place(column.title):
            headed.setdefault(bare(column.title), []).append(column)
    found = {}
    for unit_id in unit_ids:
        if unit_id in choices.actual:
            found[unit_id] = find(columns, choices.actual[unit_id], "--actual")
        elif bare(unit_id) and len(matches := headed.get(bare(unit_id), [])) == 1:
            found[unit_id] = matches[0]
    table, causes = columns[0].table, []
    if missing := [quoted(each) for each in unit_ids if each not in found]:
        causes.append(f"no column is the output of {missing[0]}. Give --actual UNIT=HEADING")
    if len(set(found.values())) < len(found):
        causes.append("two units have the same column of output")
    if causes and choices.actual:
        raise table.error(causes[0])
    has_gaps = (is_missing(row.cell(each.index)) for row in table.rows for each in found.values())
    if not choices.actual and not choices.resample and any(has_gaps):
        causes.append("some are missing. Give --actual UNIT=HEADING to be told where")
    if causes and any(each not in forecasts for each in found.values()):
        log.warning("%s: the units' outputs are not read: %s.", table.grid.name, causes[0])
    return {} if causes else found
