"""Tells a steady value from one whose source has died.

A source timestamp marks a value's last change, so an old one proves nothing (OPC UA Part 4,
7.11.3). The server's should be renewed for as long as the source is alive (7.11.4), but some
servers renew it only at a change, and others at every read. So a signal is held to what it has
been seen to do.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from basepoint.bridge.clock import Clock
from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.samples import DoubtError, Sample
from basepoint.bridge.settings import Config, Tag
from basepoint.bridge.watchdog import Watchdog

_MOST_AHEAD_S = 5.0  # How far the server's clock may run ahead of ours.
_HABIT = 4  # Times that a signal must do a thing, with no long pause, to be relied on to do it.


@dataclass
class _Stamp:
    """One of a signal's two timestamps."""

    time: datetime | None
    renewals: int = 0  # On an unchanged value, and with no lapse between.
    has_lapsed: bool = False

    def see(self, time: datetime | None, is_old: bool, has_changed: bool) -> None:
        if time != self.time:
            self.renewals = 0 if self.has_lapsed else self.renewals + (not has_changed)
        self.time, self.has_lapsed = time, is_old


@dataclass
class _Trend:
    value: float | None = None
    is_rising: bool | None = None

    def reverses_at(self, value: float) -> bool:
        before, self.value = self.value, value
        if before is None or math.isclose(value, before):
            return False
        was_rising, self.is_rising = self.is_rising, value > before
        return was_rising is not None and was_rising != self.is_rising


@dataclass
class _Signal:
    source: _Stamp
    server: _Stamp
    seen_at: float
    changed_at: float  # When its value or its source timestamp last changed.
    trend: _Trend = field(default_factory=_Trend)
    setpoint: _Trend = field(default_factory=_Trend)
    reversals: int = 0  # Less those of its setpoint, which are no sign of a restless meter.
    is_late: bool = False  # Its last change was already old when it arrived.


class Liveness:
    def __init__(self, config: Config, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self._powers = [config.demand_mw, *(unit.output_mw for unit in config.units)]
        self._levels = [unit.stored_mwh for unit in config.units if unit.stored_mwh]
        self._signals: dict[Tag, _Signal] = {}
        self.watchdog = Watchdog(config, clock)

    def observe(self, samples: Mapping[Tag, Sample]) -> None:
        config, now = self._config, self._clock.now()
        for tag in (*self._powers, *self._levels):
            sample = samples[tag]
            if tag not in self._signals:
                stamps = _Stamp(sample.source_time), _Stamp(sample.server_time)
                age_s = min(self._age_s(sample.source_time), self._age_s(sample.server_time))
                self._signals[tag] = _Signal(*stamps, now, now - max(age_s, 0.0))
            self._see(self._signals[tag], sample, now)
        for unit in config.units if config.write else ():
            signal = self._signals[unit.output_mw]
            mw = samples[unit.setpoint_mw].number_or_none() if unit.setpoint_mw else None
            if mw is not None and signal.setpoint.reverses_at(mw):
                signal.reversals = max(signal.reversals - 1, -_HABIT)
        if config.watchdog:
            self.watchdog.observe(samples[config.watchdog])

    def require_fresh(self, tag: Tag, sample: Sample, max_age_s: float) -> None:
        stamps = {"source": sample.source_time, "server": sample.server_time}
        name, is_binding = self._config.timestamp, True
        if name == "auto":
            name, is_binding = self._telling_stamp(tag, sample)
        if stamps[name] is None:
            raise DoubtError(f"has no {name} timestamp")
        if is_binding and self._age_s(stamps[name]) > max_age_s:
            raise DoubtError(f"is stale: its {name} timestamp is over {max_age_s:g} s old")
        if self._age_s(stamps[name]) < -_MOST_AHEAD_S:
            raise DoubtError("has a timestamp in the future: check both machines' clocks")

    def is_frozen(self, tag: Tag) -> bool:
        """It was wandering up and down, as a live measurement does, and has stopped."""
        signal = self._signals[tag]
        is_still = self._clock.now() - signal.changed_at > self._config.memory_s
        return is_still and signal.reversals >= _HABIT and not self._config.watchdog

    def require_alive(self, no_unit_follows: bool) -> None:
        """A watchdog settles it. Without one, it takes a plant in which nothing at all moves."""
        config, now = self._config, self._clock.now()
        if config.watchdog:
            self.watchdog.require_alive()
            return
        still_s = now - max(self._signals[tag].changed_at for tag in self._powers)
        if still_s > config.max_still_s:
            sign = f"for {config.max_still_s:g} s"
        elif still_s > config.memory_s and no_unit_follows:
            sign = "although the setpoints have"
        elif still_s > config.memory_s and any(map(self.is_frozen, self._powers)):
            sign = "although some were wandering until then"
        else:
            return
        raise CycleError(
            Outcome.SOURCE_DEAD,
            f"neither the demand nor any output has changed, {sign}: if their source is alive, "
            "give a watchdog",
        )

    def _see(self, signal: _Signal, sample: Sample, now: float) -> None:
        if (value := sample.number_or_none()) is None:
            return
        config, source_age_s = self._config, self._age_s(sample.source_time)
        has_changed = signal.trend.value not in (None, value)
        if has_changed or sample.source_time != signal.source.time:
            if now - signal.changed_at > config.memory_s:
                signal.reversals = min(signal.reversals, 0)
            is_old = source_age_s > config.max_age_s + now - signal.seen_at
            signal.is_late = is_old and (has_changed or signal.is_late)
            signal.changed_at = max(signal.seen_at, now - max(source_age_s, 0.0))
        signal.reversals += signal.trend.reverses_at(value)
        for stamp, time in (signal.source, sample.source_time), (signal.server, sample.server_time):
            stamp.see(time, self._age_s(time) > config.max_age_s, has_changed)
        signal.seen_at = now

    def _telling_stamp(self, tag: Tag, sample: Sample) -> tuple[str, bool]:
        """Which timestamp to judge by, and whether it has to be recent.

        A coarse meter that flickers between two readings seems to renew its source timestamp, but
        it reverses as often. An output may rest inside a deadband, but a lively demand may not.
        """
        signal = self._signals[tag]
        if signal.is_late or signal.source.renewals >= _HABIT * max(signal.reversals, 1):
            return "source", True
        is_binding = signal.server.renewals >= _HABIT * max(signal.reversals, 1)
        is_binding |= tag == self._config.demand_mw and self.is_frozen(tag)
        is_server = sample.server_time and (is_binding or not sample.source_time)
        return "server" if is_server else "source", is_binding

    def _age_s(self, stamp: datetime | None) -> float:
        return self._clock.age_s(stamp) if stamp else 0.0
