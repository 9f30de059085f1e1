"""The demand file of `basepoint schedule` and `basepoint simulate`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from basepoint.importers.demands import Demands, read_demands
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint_service.cli.options.tables import (
    DateOrderOption,
    DecimalOption,
    DemandColumnOption,
    EncodingOption,
    SheetOption,
    day_order,
    decimal_mark,
)
from basepoint_service.cli.reports.output import note
from basepoint_service.model.plant import Plant as DecodedPlant


@dataclass(frozen=True)
class DemandFile:
    demands: Annotated[
        Path, typer.Option(metavar="FILE", help="A demand in MW for each period, as CSV or xlsx.")
    ]
    column: DemandColumnOption = None
    date_order: DateOrderOption = None
    decimal: DecimalOption = None
    encoding: EncodingOption = None
    sheet: SheetOption = None

    def read(self) -> Demands:
        return read_demands(
            self.demands,
            column=self.column,
            date_order=day_order(self.date_order),
            decimal=decimal_mark(self.decimal),
            encoding=self.encoding,
            sheet=self.sheet,
        )


def settle_interval(
    request: DispatchRequest | ScheduleRequest, demands: Demands, plant: Plant
) -> None:
    """The interval is the option's, or else the file's, or else the plant's."""
    if request.HasField("interval"):
        if demands.interval not in (None, given := request.interval.ToTimedelta()):
            note(
                f"warning: the file's rows are {demands.interval} apart, and --interval is {given}"
            )
    elif demands.interval is not None:
        request.interval.FromTimedelta(demands.interval)
    elif plant.HasField("dispatch_interval"):
        request.interval.CopyFrom(plant.dispatch_interval)
    else:
        request.interval.FromSeconds(round(DecodedPlant.dispatch_interval_s))
