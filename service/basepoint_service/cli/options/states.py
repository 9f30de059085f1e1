"""The options for whether units are running, what storage holds, and what the weather allows."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import typer

from basepoint.importers.errors import listed
from basepoint.v1.condition_pb2 import UnitCondition
from basepoint.v1.plant_pb2 import Plant, Storage
from basepoint_service.cli.options.values import Repeated, named_numbers, number, seconds
from basepoint_service.cli.reports.output import note

option = partial(typer.Option, rich_help_panel="Commitment, storage and weather")


@dataclass(frozen=True)
class UnitStates:
    """Each option may be repeated."""

    running: Annotated[
        Repeated, option(metavar="UNIT[=TIME]", help="A unit that is on, and for how long, as 3h.")
    ] = None
    off: Annotated[
        Repeated,
        option(metavar="UNIT[=TIME]", help="A unit that is stopped. Only --commit starts it."),
    ] = None
    stored: Annotated[
        Repeated,
        option(metavar="UNIT=MWH", help="The state of charge, in MWh or as 80%. Half in a study."),
    ] = None
    final: Annotated[
        Repeated, option(metavar="UNIT=MWH", help="The least state of charge to end with.")
    ] = None
    available: Annotated[
        Repeated,
        option(
            metavar="UNIT=MW,...", help="A wind or solar maximum: one figure, or each period's."
        ),
    ] = None

    def apply(self, units: defaultdict[str, UnitCondition], plant: Plant, periods: int) -> None:
        ids, stated = {unit.id for unit in plant.units}, set()
        for texts, name in ((self.running, "--running"), (self.off, "--off")):
            for text in texts or ():
                unit_id, for_s = _unit_and_time(text, ids, name)
                if unit_id in stated:
                    raise typer.BadParameter(f"{unit_id!r} is given twice to --running and --off")
                stated.add(unit_id)
                units[unit_id].running = name == "--running"
                if for_s is not None:
                    units[unit_id].in_state_for.FromNanoseconds(round(for_s * 1e9))
        for unit_id, mwh in _levels(self.stored, plant, "--stored").items():
            units[unit_id].stored_mwh = mwh
        for unit_id, mwh in _levels(self.final, plant, "--final").items():
            units[unit_id].final_mwh = mwh
        for text in self.available or ():
            unit_id, _, figures = text.rpartition("=")
            if not unit_id or units[unit_id].available_mw:
                fault = "give UNIT=MW or UNIT=MW,MW,..., once for each unit"
                raise typer.BadParameter(fault, param_hint="'--available'")
            series = [number(mw) for mw in figures.split(",")]
            units[unit_id].available_mw.extend(series * periods if len(series) == 1 else series)


def _unit_and_time(text: str, ids: Collection[str], name: str) -> tuple[str, float | None]:
    """A bare number is refused, as it would be seconds where hours are meant."""
    unit_id, _, time = text.rpartition("=")
    if text in ids or not unit_id:
        return text, None
    if time.strip() in ("0", "0s", "0min", "0h"):
        return unit_id, 0.0
    if not time.rstrip()[-1:].isalpha():
        raise typer.BadParameter(f"{time!r} needs its unit, as 3h or 20min", param_hint=f"'{name}'")
    return unit_id, seconds(time)


def _levels(texts: Repeated, plant: Plant, name: str) -> dict[str, float]:
    """A share is of `max_mwh`, as a state of charge is."""
    levels = named_numbers((text.removesuffix("%") for text in texts or ()), name)
    full_mwh = {unit.id: unit.storage.max_mwh for unit in plant.units}
    for unit_id in (text.rpartition("=")[0] for text in texts or () if text.endswith("%")):
        levels[unit_id] *= full_mwh.get(unit_id, 0.0) / 100
    return levels


def overlaid(first: Iterable[UnitCondition], later: Iterable[UnitCondition]) -> list[UnitCondition]:
    """Each field of a later condition replaces the first's. A new state ends what went with it."""
    units: defaultdict[str, UnitCondition] = defaultdict(UnitCondition)
    for each in (*first, *later):
        unit = units[each.id]
        if each.HasField("running") and unit.HasField("running") and each.running != unit.running:
            unit.ClearField("in_state_for")
            unit.ClearField("measured_mw")
        for field, _ in each.ListFields():
            unit.ClearField(field.name)  # type: ignore[arg-type]
        unit.MergeFrom(each)
    return list(units.values())


def with_half_full(units: list[UnitCondition], plant: Plant) -> list[UnitCondition]:
    """A study has no stored state, so storage with no given level starts half full."""
    given = {each.id for each in units if each.HasField("stored_mwh")}
    assumed = [
        UnitCondition(id=unit.id, stored_mwh=_half_mwh(unit.storage))
        for unit in plant.units
        if unit.HasField("storage") and unit.id not in given
    ]
    if assumed:
        levels = listed([f"{each.id} with {each.stored_mwh:,.6g} MWh" for each in assumed])
        note(f"Storage starts half full: {levels}. Give --stored UNIT=MWH if it is not.")
    return overlaid(assumed, units) if assumed else units


def _half_mwh(storage: Storage) -> float:
    return (storage.min_mwh + storage.max_mwh) / 2
