"""Keeps to one writer. The heartbeat is the token: whoever sees another move it stands by."""

import math
import random

from basepoint.bridge.clock import Clock
from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.samples import Sample
from basepoint.bridge.settings import Config
from basepoint.bridge.telemetry import clip

_LISTEN_S = (2.0, 15.0)


class Claim:
    def __init__(self, config: Config, clock: Clock) -> None:
        self._cycle_s, self._read_back_s, self._clock = config.cycle_s, config.read_back_s, clock
        self._seen: object = None
        self._own: object = None  # A beat of ours that has not been seen yet.
        self._is_first_sight = True
        self._free_at = self._rival_until = -math.inf

    @property
    def has_rival(self) -> bool:
        return self._clock.now() < self._rival_until

    def reconnected(self) -> None:
        """This may be another server, whose heartbeat has stood at another value for long."""
        self._is_first_sight = True

    def beating(self, beat: object) -> None:
        self._own = beat

    def observe(self, heartbeat: Sample) -> None:
        """A zero is no sign of a writer: a server starts with one, and some logic clears it."""
        if not heartbeat.is_comparable:
            return
        now, beat = self._clock.now(), heartbeat.raw
        is_first_sight, self._is_first_sight = self._is_first_sight, False
        before, self._seen = self._seen, beat
        if beat == self._own:
            self._own = None
        elif beat == before:
            return
        elif is_first_sight and (beat or beat is False):
            age_s = self._clock.age_s(heartbeat.source_time) if heartbeat.source_time else 0.0
            listen_s = clip(2 * self._cycle_s, *_LISTEN_S) - max(age_s, 0.0)
            self._free_at = max(self._free_at, now + listen_s)
        elif beat or now < self._free_at:
            # Random, so that two bridges that have both yielded do not come back together.
            quiet_s = random.uniform(2, 3) * self._cycle_s + 2 * self._read_back_s
            self._free_at = self._rival_until = now + quiet_s

    def require(self) -> None:
        if self.has_rival:
            raise CycleError(Outcome.STANDBY, "another writer is moving the heartbeat")
        if self._clock.now() < self._free_at:
            message = "the heartbeat moved lately, so the bridge listens for another writer"
            raise CycleError(Outcome.STANDBY, message)
