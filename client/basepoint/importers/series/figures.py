"""A series' figures in MW at even steps, and the sum of several series."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from basepoint.importers.errors import log, quoted
from basepoint.importers.series.choices import Choices
from basepoint.importers.series.instants import Period
from basepoint.importers.series.moments import DAY, whole
from basepoint.importers.series.periods import Timeline, local_time, spelt
from basepoint.importers.series.sources import Source

_MOST_RESAMPLED = 1_000_000
_ROUNDING = 1e-3


class Figures(NamedTuple):
    first: Period
    step: int
    """In seconds, or zero if the file does not show it."""
    columns: list[list[float]]


def read_figures(source: Source, timeline: Timeline, choices: Choices) -> Figures:
    periods = timeline.window()
    if choices.resample:
        return _resampled(source, timeline, periods, whole(choices.resample))
    timeline.check_order(periods)
    for at, period in enumerate(periods):
        if error := source.why_unusable(period.row):
            remedy = "" if timeline.clock.is_numbered else " --resample bridges such rows."
            if at and timeline.clock.is_dated:
                remedy += (
                    f" --to {quoted(local_time(period.start + period.offset))} stops before it."
                )
            raise type(error)(f"{error}{remedy}")
    step = timeline.even_step(periods)
    length = step or (choices.interval.total_seconds() if choices.interval else 0)
    columns = [[each.mw(period.row, length) for period in periods] for each in source.figures]
    return Figures(periods[0], step, columns)


def _resampled(source: Source, timeline: Timeline, periods: list[Period], step: int) -> Figures:
    """The mean over each new period, where a row's figures hold until the next usable row."""
    if timeline.clock.is_numbered:
        raise timeline.column.error("the file has no times, so --resample does not apply")
    usable = _usable(source, timeline, periods)
    first, last = usable[0], usable[-1]
    usual = median_low(each.length for each in periods)
    last_length = last.length if timeline.clock.stamps[0].length else usual
    edges = [*(each.start for each in usable), last.start + (last_length or 1)]
    if step < 1 or (edges[-1] - edges[0]) / step > _MOST_RESAMPLED:
        cause = f"--resample makes up to {_MOST_RESAMPLED:,} periods, of 1s or more"
        raise timeline.column.error(cause)
    gap, at = max((end - start, at) for at, (start, end) in enumerate(pairwise(edges)))
    if gap > max(step, usable[at].length):
        place = source.table.place(usable[at].row)
        log.warning("%s: its figure is held for %s, the longest gap.", place, spelt(gap))
    held = _held(edges, first.start - (first.start + first.offset) % DAY, step)
    for edge, which in ((min(held), "first"), (max(held), "last")):
        if len(held) > 1 and 2 * sum(seconds for _, seconds in held[edge]) < step:
            name = source.table.grid.name
            log.warning(
                "%s: rows fill under half of the %s period, so it is left out.", name, which
            )
            del held[edge]
    columns = []
    for figure in source.figures:
        mw = [figure.mw(each.row, each.length) for each in usable]
        columns.append([_mean(mw, each) for each in held.values()])
    return Figures(first._replace(start=min(held)), step, columns)


def _usable(source: Source, timeline: Timeline, periods: list[Period]) -> list[Period]:
    """Without rows that have no figure, or that only repeat the row before."""
    periods = periods[:1] + [
        each
        for last, each in pairwise(periods)
        if (last.start, last.row.cells) != (each.start, each.row.cells)
    ]
    timeline.check_order(periods)
    faults = [source.why_unusable(each.row) for each in periods]
    if faults[0] and all(faults):
        raise faults[0]
    if count := sum(map(bool, faults)):
        log.warning(
            "%s: rows with no usable figure are left out: %d.", source.table.grid.name, count
        )
    return [each for each, fault in zip(periods, faults, strict=True) if not fault]


def _held(edges: list[int], midnight: int, step: int) -> dict[int, list[tuple[int, int]]]:
    """By the start of each new period, the rows that hold in it, and for how many seconds."""
    held = defaultdict(list)
    for at, (start, end) in enumerate(pairwise(edges)):
        for edge in range(start - (start - midnight) % step, end, step):
            held[edge].append((at, min(end, edge + step) - max(start, edge)))
    return held


def _mean(values: list[float], held: list[tuple[int, int]]) -> float:
    total = sum(seconds for _, seconds in held)
    return sum(values[at] * (seconds / total) for at, seconds in held)


def summed(source: Source, groups: dict[str, Figures], choices: Choices) -> Figures:
    """A total that stands among its own parts would be counted twice."""
    (first_label, first), table = next(iter(groups.items())), source.table
    for label, each in groups.items():
        if _extent(each) != _extent(first):
            cause = (
                f"the rows of {quoted(first_label)} and of {quoted(label)} cover different periods"
            )
            raise table.error(
                f"{cause}, so they cannot be added. Choose rows with --where or --day"
            )
    doubled = "%s: %s is the sum of the others, and is added to them."
    if (
        total := _total_among({label: each.columns[0] for label, each in groups.items()})
    ) is not None:
        if choices.sum_over not in choices.where:
            choice = quoted(f"{choices.sum_over}={total}")
            raise table.error(f"{quoted(total)} is the sum of the others. Give --where {choice}")
        log.warning(doubled, table.grid.name, quoted(total))
    scale = 1.0 if choices.scale is None else choices.scale
    scaled = len(source.demands) + len(source.outputs)  # A forecast is in its own unit's MW.
    columns = [
        [(scale if at < scaled else 1.0) * sum(values) for values in zip(*column, strict=True)]
        for at, column in enumerate(zip(*(each.columns for each in groups.values()), strict=True))
    ]
    names = (each.column.name for each in source.demands)
    if total := _total_among(dict(zip(names, columns, strict=False))):
        log.warning(doubled, table.grid.name, total)
    return first._replace(columns=columns)


def _extent(figures: Figures) -> tuple[int, int, int]:
    return figures.first.start, figures.step, len(figures.columns[0])


def _total_among(series: dict[str, Sequence[float]]) -> str | None:
    sums = [sum(values) for values in zip(*series.values(), strict=True)]
    for name, values in series.items() if len(series) > 2 and any(sums) else ():
        if all(abs(2 * a - b) <= _ROUNDING * abs(b) for a, b in zip(values, sums, strict=True)):
            return name
    return None
