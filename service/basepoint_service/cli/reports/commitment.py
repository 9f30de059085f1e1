"""Who runs when in a schedule, and its starts and stops."""

import math
from collections.abc import Iterable, Iterator

from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import ScheduleResponse, Transition
from basepoint_service.cli.reports.output import Column, print_table
from basepoint_service.cli.reports.periods import Periods

_MOST_ROWS = 40
_MOST_MARKS = 96
_MARKS = {(True,): ".", (False,): "#", (False, True): "+"}


def cost_of(transitions: Iterable[Transition]) -> float:
    return math.fsum(each.cost for each in transitions)


def print_commitment(plant: Plant, response: ScheduleResponse, periods: Periods) -> None:
    """A large plant shows only its largest units that start or stop, those after period 0 first."""
    events = [("start", each) for each in response.starts]
    events += [("stop", each) for each in response.stops]
    changing = {each.unit_id for _, each in events}
    shown = [i for i, unit in enumerate(plant.units) if unit.HasField("commitment")]
    if len(shown) > _MOST_ROWS:
        shown = [i for i in shown if plant.units[i].id in changing]
        shown.sort(key=lambda i: (len({*_marks(response, i, 1)}) < 2, -plant.units[i].max_mw))
        shown = sorted(shown[:_MOST_ROWS])
    width = math.ceil(len(response.periods) / _MOST_MARKS)
    if shown:
        key = "# on, . off" + f", + some of {width} periods" * (width > 1)
        print()
        print_table(
            [Column("Unit"), Column(f"Runs ({key})")],
            ([plant.units[i].id, "".join(_marks(response, i, width))] for i in shown),
        )
    if more := len(changing - {plant.units[i].id for i in shown}):
        print(f"and {more:,} more units that start or stop: see --csv.")
    if events:
        events.sort(key=lambda event: event[1].period)
        print()
        print_table(
            [
                Column("Period", "d"),
                *map(Column, ("From", "Unit", "Event")),
                Column("Cost", ",.2f"),
            ],
            (
                [each.period, periods.time_of(each.period), each.unit_id, what, each.cost]
                for what, each in events[:_MOST_ROWS]
            ),
        )
    if len(events) > _MOST_ROWS:
        print(f"and {len(events) - _MOST_ROWS:,} more: see --json.")


def _marks(response: ScheduleResponse, unit: int, width: int) -> Iterator[str]:
    states = [period.setpoints[unit].is_off for period in response.periods]
    for first in range(0, len(states), width):
        yield _MARKS[tuple(sorted({*states[first : first + width]}))]


def commitment_facts(response: ScheduleResponse) -> Iterator[tuple[str, str]]:
    for name, own in (("Starts", response.starts), ("Stops", response.stops)):
        cost = f", which cost {cost_of(own):,.2f}" if cost_of(own) else ""
        yield name, f"{len(own):,}{cost}"
