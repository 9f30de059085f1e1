"""What a storage unit holds, and whether its reading can be accepted.

A level may rightly stand still for hours, so its age says little. It is also held to the energy
that the unit's measured output has moved.
"""

import math

from basepoint.bridge.settings import Config
from basepoint.bridge.telemetry import UnitReading, clip, size_mw
from basepoint.v1.plant_pb2 import Storage

_SLACK = 0.05  # Of its capacity: what a coarse or noisy reading may be out by.
_LEAST_EFFICIENCY = 0.5  # For how fast a level could possibly fall.


def drain_mw(storage: Storage, output_mw: float) -> float:
    """How fast the level falls at this output. It is negative while the unit charges."""
    if output_mw > 0:
        return output_mw / (storage.discharge_efficiency or 1.0)
    return output_mw * (storage.charge_efficiency or 1.0)


class Level:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.mwh: float | None = None  # Accepted, or counted on from the last that was.
        self.doubt = ""  # Completes "Its level ...".
        self.is_lost = False  # No reading has been accepted for too long to go on counting.
        self._read_mwh: float | None = None  # The last that was accepted.
        self._drained_mwh = 0.0  # Since that reading last changed.
        self._jumped_to: tuple[float, float] | None = None  # The new level, and since when.
        self._accepted_at = self._seen_at = -math.inf

    def observe(self, reading: UnitReading, output_mw: float, now: float) -> None:
        """What the unit did in a long gap between cycles is not known, and is not counted."""
        storage, memory_s = reading.unit.storage, self._config.memory_s
        gap_s, self._seen_at = now - self._seen_at, now
        if self.mwh is not None and gap_s <= memory_s:
            drained_mwh = drain_mw(storage, output_mw) * gap_s / 3600
            self.mwh = clip(self.mwh - drained_mwh, 0.0, storage.max_mwh)
            if abs(output_mw) > reading.tolerance_mw:  # Less may be the meter's error.
                self._drained_mwh += drained_mwh
        mwh, self.doubt = reading.stored_mwh, reading.level_doubt
        if mwh is not None and not (doubt := self._doubt_of(mwh, reading, now)):
            if mwh != self._read_mwh:
                self._read_mwh, self._drained_mwh = mwh, 0.0
            self.mwh, self._accepted_at = mwh, now
        elif mwh is not None:
            self.doubt = doubt
        if self.mwh is not None:
            self.mwh = clip(self.mwh, 0.0, storage.max_mwh)
        self.is_lost = now - self._accepted_at > memory_s

    def endurance_s(self, reading: UnitReading, output_mw: float) -> float:
        """How long the unit can surely keep up this output."""
        storage = reading.unit.storage
        if not reading.unit.HasField("storage") or abs(output_mw) <= reading.tolerance_mw:
            return math.inf
        if self.mwh is None or self.is_lost:
            return 0.0
        end_mwh = storage.min_mwh if output_mw > 0 else storage.max_mwh
        return max(3600 * (self.mwh - end_mwh) / drain_mw(storage, output_mw), 0.0)

    def _doubt_of(self, mwh: float, reading: UnitReading, now: float) -> str:
        """A jump that lasts is accepted, as a battery's controller does correct its estimate."""
        if self._read_mwh is None:
            return ""
        slack_mwh = _SLACK * reading.unit.storage.max_mwh
        most_mwh = size_mw(reading.unit) / _LEAST_EFFICIENCY * (now - self._accepted_at) / 3600
        jumped_to, self._jumped_to = self._jumped_to, None
        if mwh == self._read_mwh and abs(self._drained_mwh) > slack_mwh:
            self.mwh = mwh - self._drained_mwh
            return f"has stayed at {mwh:.7g} MWh, although the unit has been moving energy"
        if abs(mwh - self._read_mwh) > slack_mwh + most_mwh:
            is_same = jumped_to and abs(mwh - jumped_to[0]) <= slack_mwh + most_mwh
            self._jumped_to = jumped_to if jumped_to and is_same else (mwh, now)
            if now - self._jumped_to[1] < self._config.max_age_s:
                return f"has jumped from {self._read_mwh:.7g} to {mwh:.7g} MWh"
        return ""
