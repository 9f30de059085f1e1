"""What was read from a node, and whether it can be believed."""

import math
from dataclasses import dataclass
from datetime import datetime

_MOST_AHEAD_S = 5.0  # How far the server's clock may run ahead of ours.


class DoubtError(Exception):
    """A value cannot be used. The message completes the sentence "The demand ..."."""


@dataclass(frozen=True)
class Sample:
    raw: object
    scale: float
    fault: str  # The name of its status code, unless that is Good. Uncertain is not good.
    source_time: datetime | None
    server_time: datetime | None

    def value(self) -> object:
        if self.fault:
            raise DoubtError(f"has the status {self.fault}")
        if self.raw is None:
            raise DoubtError("has no value")
        return self.raw

    def number(self, low: float = -math.inf, high: float = math.inf) -> float:
        raw = self.value()
        if isinstance(raw, bool) or not isinstance(raw, int | float):
            raise DoubtError(f"is of type {type(raw).__name__}, and not a number")
        if not math.isfinite(number := raw * self.scale):
            raise DoubtError(f"is {number}")
        if not low <= number <= high:
            raise DoubtError(f"is outside the plausible range of {low:.7g} to {high:.7g}")
        return number

    def require_fresh(self, now: datetime, timestamp: str, max_age_s: float) -> None:
        """A missing source timestamp is not made good by the server's, which may never age."""
        time = self.source_time if timestamp == "source" else self.server_time
        if time is None:
            raise DoubtError(f"has no {timestamp} timestamp")
        age_s = (now - time).total_seconds()
        if age_s > max_age_s:
            raise DoubtError(f"is stale: its {timestamp} timestamp is over {max_age_s:g} s old")
        if age_s < -_MOST_AHEAD_S:
            raise DoubtError("has a timestamp in the future: check both machines' clocks")
