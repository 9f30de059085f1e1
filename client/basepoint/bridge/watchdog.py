"""A node that the source of the measurements keeps changing. Any change counts, so it may wrap."""

import math

from basepoint.bridge.clock import Clock
from basepoint.bridge.link import Link
from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.samples import Sample
from basepoint.bridge.settings import Config

_LONGEST_WATCH_S, _POLL_S = 3.0, 0.1


class Watchdog:
    """A change is dated by its source timestamp, or by the reading before it if that is later.

    It is never dated by the reading that found it, which may follow a long outage. With no
    timestamp, as under Modbus, the first value on a connection therefore proves nothing.
    """

    def __init__(self, config: Config, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self._last: Sample | None = None
        self._seen_at = self._changed_at = -math.inf

    def reconnected(self) -> None:
        """This may be another server, whose watchdog stopped long ago at another value."""
        self._seen_at = -math.inf
        if self._last and self._last.source_time is None:
            self._last, self._changed_at = None, -math.inf

    def observe(self, sample: Sample) -> None:
        if not sample.is_comparable:
            return
        now = self._clock.now()
        if self._last is None or sample.raw != self._last.raw:
            age_s = self._clock.age_s(sample.source_time) if sample.source_time else math.inf
            self._changed_at = max(self._seen_at, now - max(age_s, 0.0))
        self._last, self._seen_at = sample, now

    async def watch(self, link: Link) -> None:
        """Give one with no timestamp a moment to change, if its last change is getting old."""
        config, clock = self._config, self._clock
        until = clock.now() + min(config.cycle_s, _LONGEST_WATCH_S)
        while (tag := config.watchdog) and self._needs_watching():
            self.observe((await link.read([tag]))[tag])
            if clock.now() >= until or not self._needs_watching():
                return
            await clock.sleep(_POLL_S)

    def require_alive(self) -> None:
        max_age_s = self._config.max_age_s
        if self._clock.now() - self._changed_at > max_age_s:
            since = (
                f"for {max_age_s:g} s" if math.isfinite(self._changed_at) else "since connecting"
            )
            raise CycleError(Outcome.SOURCE_DEAD, f"the watchdog has shown no change {since}")

    def _needs_watching(self) -> bool:
        is_stamped = self._last is not None and self._last.source_time is not None
        return not is_stamped and self._clock.now() - self._changed_at > self._config.max_age_s / 2
