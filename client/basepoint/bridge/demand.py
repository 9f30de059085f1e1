"""A failed link often reads as a good zero, or as a spike. Neither may move the units."""

import math

from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.settings import Config

_STEP_SHARE = 0.2  # Of the plant's capacity, unless max_demand_step_mw is set.
_COLLAPSED_TO = 0.1  # Of the demand before.
_LEAST_COLLAPSE_SHARE = 0.05  # Of the plant's capacity, unless max_demand_step_mw is set.


class DemandGuard:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._accepted_mw, self._accepted_at = 0.0, -math.inf
        self._jumped_to: tuple[float, float] | None = None  # The new level, and since when.

    def accepted_mw(self, mw: float, output_mw: float, capacity_mw: float, now: float) -> float:
        """The demand to meet: after a jump, the one before, until the jump has lasted `max_age`."""
        config, given_mw = self._config, self._config.max_demand_step_mw
        age_s = now - self._accepted_at
        is_recent = age_s <= config.memory_s
        before_mw = min(self._accepted_mw, output_mw) if is_recent else output_mw
        least_fall_mw = given_mw or _LEAST_COLLAPSE_SHARE * capacity_mw
        if max(mw, 0.0) < _COLLAPSED_TO * before_mw and before_mw - mw > least_fall_mw:
            self._jumped_to = None
            raise CycleError(
                Outcome.BAD_DEMAND,
                "the demand has collapsed to under a tenth of the output: if such a fall is "
                "meant, allow it with max_demand_step_mw",
            )
        step_mw = given_mw or _STEP_SHARE * capacity_mw
        if math.isfinite(age_s) and abs(mw - self._accepted_mw) > step_mw:
            if self._jumped_to is None or abs(mw - self._jumped_to[0]) > step_mw:
                self._jumped_to = mw, now
            if now - self._jumped_to[1] < config.max_age_s:
                if age_s > 2 * config.memory_s:
                    message = f"the demand has jumped by over {step_mw:.7g} MW, and not yet settled"
                    raise CycleError(Outcome.BAD_DEMAND, message)
                return self._accepted_mw
        self._accepted_mw, self._accepted_at, self._jumped_to = mw, now, None
        return mw
