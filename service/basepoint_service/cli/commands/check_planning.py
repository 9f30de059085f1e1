"""Likely mistakes in a unit's commitment, and in its storage."""

from collections.abc import Iterator
from itertools import pairwise

from basepoint_service.model.plant import Unit

_USUAL_MINIMUM_TIME_S = (60, 14 * 24 * 3600)
_USUAL_HOURS_OF_STORAGE = (0.05, 5_000)
_LEAST_ROUND_TRIP = 0.25


def commitment_mistakes(unit: Unit) -> Iterator[str]:
    if not (rule := unit.commitment):
        return
    for way, seconds in (("up", rule.min_up_time_s), ("down", rule.min_down_time_s)):
        if 0 < seconds < _USUAL_MINIMUM_TIME_S[0]:
            yield f"its minimum {way} time is {seconds:g} s. Is that in hours?"
        elif seconds > _USUAL_MINIMUM_TIME_S[1]:
            yield f"its minimum {way} time is {seconds / 3600:,.6g} h. Is that in minutes?"
    if any(later.cost < earlier.cost for earlier, later in pairwise(rule.start_costs)):
        yield "a start costs less after a longer time off. Are hot and cold swapped?"


def storage_mistakes(unit: Unit) -> Iterator[str]:
    if not (store := unit.storage):
        return
    size_mw, usable_mwh = max(unit.max_mw, -unit.min_mw), store.max_mwh - store.min_mwh
    least_h, most_h = _USUAL_HOURS_OF_STORAGE
    if size_mw and not least_h <= usable_mwh / size_mw <= most_h:
        yield f"its {usable_mwh:,.6g} MWh last {usable_mwh / size_mw:,.3g} h. Are they in MWh?"
    if unit.min_mw >= 0:
        yield "it has storage and cannot charge. Give its charge rating as a negative min_mw."
    if (share := store.charge_efficiency * store.discharge_efficiency) < _LEAST_ROUND_TRIP:
        yield f"it gives back {share:.1%} of what it draws. Are those efficiencies, or losses?"
