"""Takes the periods that were asked for, in order, and checks that they are even."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise

from basepoint.importers.errors import BadFileError, log
from basepoint.importers.grids import Row
from basepoint.importers.series.choices import Choices
from basepoint.importers.series.clocks import Clock
from basepoint.importers.series.columns import Column
from basepoint.importers.series.instants import Period
from basepoint.importers.series.moments import DAY, HOUR, as_datetime, parse_stamp
from basepoint.importers.series.timing import IN_FILE_ORDER


class EmptyWindowError(BadFileError):
    """No row is in the window."""


def spelt(seconds: float) -> str:
    """A duration, as an option takes it."""
    if seconds % HOUR == 0:
        return f"{seconds / HOUR:.10g}h"
    return f"{seconds / 60:.10g}min" if seconds % 60 == 0 else f"{seconds:.10g}s"


def local_time(wall: int) -> str:
    return as_datetime(wall).isoformat(" ").removesuffix(":00")


@dataclass(frozen=True)
class Timeline:
    periods: list[Period]
    """In the file's order."""
    column: Column
    """Where errors about time point."""
    clock: Clock
    choices: Choices
    tell_apart: Callable[[Row, Row], str]
    """The options that would choose between two rows of the same time, if there are any."""

    def window(self) -> list[Period]:
        """In order of time. Only dated rows may be shuffled."""
        periods = self.periods
        if self.clock.is_dated:
            periods = sorted(periods, key=lambda each: each.start)
        elif periods[0].start > periods[-1].start:
            periods = periods[::-1]
        if not self.choices.has_window:
            return periods
        if not self.clock.is_dated:
            raise self.column.table.error("it has no dates, so --day, --from and --to do not apply")
        since, until = self.choices.since, self.choices.until
        kept = [
            each
            for each in periods
            if (since is None or _after(each, since) >= 0)
            and (until is None or _after(each, until, DAY) < 0)
        ]
        if not kept:
            first, last = (
                local_time(each.start + each.offset) for each in (periods[0], periods[-1])
            )
            cause = f"its periods start from {first} to {last}, and none is in the window"
            raise EmptyWindowError(str(self.column.table.error(cause)))
        starts_late = since is not None and _after(kept[0], since) >= max(kept[0].length, 1)
        if starts_late or (
            until is not None and -_after(kept[-1], until, DAY) >= 2 * kept[-1].length
        ):
            log.warning("%s: its rows fill only part of the window.", self.column.table.grid.name)
        return kept

    def check_order(self, periods: Sequence[Period]) -> None:
        for period in periods:
            if not period.exists:
                cause = "the clocks skip this time. If the file ignores that, give its UTC offset"
                raise self.column.error(f"{cause}, as --timezone +01:00", period.row)
        for before, period in pairwise(periods):
            if period.start <= before.start:
                cause = f"its time is not after that of row {before.row.number}"
                twin = next((each for each in periods if each.start == period.start), period)
                remedy = (
                    self.tell_apart(twin.row, period.row) or self._about_clocks() or IN_FILE_ORDER
                )
                raise self.column.error(f"{cause}. {remedy}", period.row)

    def even_step(self, periods: Sequence[Period]) -> int:
        """Zero if the file does not show it."""
        step = periods[1].start - periods[0].start if len(periods) > 1 else periods[0].length
        for before, period in pairwise(periods):
            gap = period.start - before.start
            if self.clock.is_numbered and abs(gap - step) > 1:
                cause = f"period {period.start / HOUR:g} follows {before.start / HOUR:g}"
                cause += f", and they must rise evenly. {IN_FILE_ORDER}"
                raise self.column.error(cause, period.row)
            if gap != step and not self.clock.is_numbered:
                cause = f"it is {gap / 60:g} min after row {before.row.number}"
                cause += f", but the first step is {step / 60:g} min"
                raise self._uneven(cause, period, min(gap, step), abs(gap - step) == HOUR)
        if self.clock.stamps[0].length is not None:
            self._check_lengths(periods, step)
        return 0 if self.clock.is_numbered else step

    def _check_lengths(self, periods: Sequence[Period], step: int) -> None:
        """A range may end at :59, and one that spans a change of the clocks seems an hour out."""
        changes = len({each.offset for each in periods}) > 1
        for period in periods:
            if (step - period.length) % DAY not in (0, 1, 60, *((HOUR, DAY - HOUR) * changes)):
                cause = f"it lasts {period.length / 60:g} min, but rows are {step / 60:g} min apart"
                raise self._uneven(cause, period, min(step, abs(period.length)), False)

    def _uneven(self, cause: str, period: Period, step: int, by_an_hour: bool) -> BadFileError:
        remedy = f"Look for a missing row, or make even periods with --resample, as {spelt(step)}"
        clocks = self._about_clocks() if by_an_hour else ""
        return self.column.error(f"{cause}. {remedy}. {clocks}".rstrip(), period.row)

    def _about_clocks(self) -> str:
        if self.choices.timezone or not self.clock.is_dated or self.clock.stamps[0].clock is None:
            return ""
        return "If the clocks change there, give --timezone, as Europe/Berlin"


def _after(period: Period, bound: date, whole_day: int = 0) -> int:
    """How long after a bound it starts. A bound with no zone is by the file's clock."""
    stamp = parse_stamp(bound, "dmy")
    if stamp.offset is not None:
        return period.start - stamp.wall + stamp.offset
    return period.start + period.offset - stamp.wall - whole_day * (not isinstance(bound, datetime))
