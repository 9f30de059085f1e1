"""Where a plant must go when its own best steps will never meet its constraints.

The choice is a dispatch problem itself: one with no ramps, in which an output costs the number of
wide zones on the way to it, and a little for each minute of travel. Dispatch and Schedule both
send units across zones by this one rule.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from basepoint_service.model import declarations
from basepoint_service.model.curve import Curve
from basepoint_service.model.fuel import Fuel
from basepoint_service.model.intervals import Interval, clipped
from basepoint_service.model.plant import Unit
from basepoint_service.model.problem import Mode, Move, Objective, OperatingRange, Problem
from basepoint_service.model.regions import NEARLY_THERE, Barrier, Way, ramp_mw, way
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.constraint_relaxation import solve_or_relax
from basepoint_service.solvers.interface import Answer, Options

_GAP, _MOST_BATCHES = 1e-4, 200
_WORTH_CROSSING = 0.05
"""Where demand still cannot be met, crossing must gain this share of the zones' width. Otherwise
noise in a demand near the middle of a gap would send a unit back and forth."""
_WORTH_TRAVELLING, _PROGRESS = 0.01, 1e-4
"""The shares of a violation by which a journey past no zone, and one more step, must lessen it."""

Ways = dict[int, tuple[Way, Way]]
"""By unit index: downward, then upward."""


def ways_of(problem: Problem, last_setpoints_mw: Mapping[int, float]) -> Ways:
    """For each dispatchable unit that has a start and somewhere to go."""
    ways, minutes = {}, problem.interval_min
    for i, (unit, operating) in enumerate(zip(problem.plant.units, problem.ranges, strict=True)):
        is_free = operating.mode is Mode.DISPATCHABLE and operating.start_mw is not None
        if is_free and operating.allowed:
            down, up = (way(unit, operating, minutes, s, last_setpoints_mw.get(i)) for s in (-1, 1))
            ways[i] = down, up
    return ways


def first_barrier(ways: tuple[Way, Way], mw: float) -> Barrier | None:
    """The first wide zone on the way to `mw`."""
    for sign, direction in zip((-1, 1), ways, strict=True):
        if direction.barriers and sign * (mw - direction.region_end_mw) > TOLERANCE_MW:
            return direction.barriers[0]
    return None


def essential(problem: Problem) -> Problem:
    """The problem without reserve, since no unit makes a journey for that."""
    return without_ranks_below(problem, declarations.reserve.rank + 1)


def without_ranks_below(problem: Problem, rank: int) -> Problem:
    lesser = (each for each in problem.constraints if each.rank < rank)
    return problem.with_limits({each.key: None for each in lesser})


def without_ramps(problem: Problem, spans: Mapping[int, Interval]) -> Problem:
    """With each of these units free to take any allowed output in its span."""
    ranges = list(problem.ranges)
    for i, span in spans.items():
        if outputs := clipped(ranges[i].allowed, *span):
            ranges[i] = ranges[i]._replace(start_mw=None, dispatch_range=outputs)
    return replace(problem, ranges=tuple(ranges))


class Destinations:
    """The places that one period's plant could settle at, and which is worth the journey."""

    def __init__(self, problem: Problem, ways: Ways, options: Options) -> None:
        self.problem, self.ways = essential(problem), ways
        self._options = replace(options, relative_gap=_GAP, most_batches=_MOST_BATCHES)
        self._tolled = _tolled(self.problem, ways)
        regions = {i: (down.region_end_mw, up.region_end_mw) for i, (down, up) in ways.items()}
        self._staying = self._within(regions)
        self._across_mw = self._find_across()

    def has_better_than(self, step_mw: list[float]) -> bool:
        """Whether there is anywhere to go. If not, a journey has arrived."""
        return bool(self._across_mw) or self._gains(self._staying.outputs_mw, step_mw, _PROGRESS)

    def across_zones(self) -> list[float] | None:
        """A dispatch beyond wide zones, if none short of them meets the constraints as well."""
        return self._across_mw

    def out_of_trap(self, step_mw: list[float]) -> list[float] | None:
        """The same, or else a nearer one, if `step_mw` is as far as single steps will get."""
        if self._across_mw or not self._is_worth(self._staying.outputs_mw, step_mw):
            return self._across_mw
        onward = list(self.problem.ranges)
        for i in self.ways:
            minutes = (1 - NEARLY_THERE) * self.problem.interval_min
            down, up = (ramp_mw(onward[i], minutes, sign) for sign in (-1, 1))
            outputs = clipped(onward[i].allowed, step_mw[i] - down, step_mw[i] + up)
            onward[i] = onward[i]._replace(dispatch_range=outputs or ((step_mw[i],) * 2,))
        again = replace(self._tolled, ranges=tuple(onward))
        next_mw = solve_or_relax(again, self._options.share(0.5)).outputs_mw
        return None if self._gains(next_mw, step_mw, _PROGRESS) else self._staying.outputs_mw

    def nearest(self) -> list[float] | None:
        return self._across_mw or self._staying.outputs_mw

    def still_serves(self, spans: Mapping[int, Interval]) -> bool:
        """Whether some dispatch within these spans is as good as any other destination."""
        there_mw = self._within(spans).outputs_mw
        return there_mw is not None and not self._gains(self.nearest(), there_mw, _WORTH_TRAVELLING)

    def _within(self, spans: Mapping[int, Interval]) -> Answer:
        return solve_or_relax(without_ramps(self._tolled, spans), self._options.share(0.5))

    def _find_across(self) -> list[float] | None:
        staying_mw = self._staying.outputs_mw
        is_proven = self._staying.is_least
        has_barriers = any(down.barriers or up.barriers for down, up in self.ways.values())
        if not (
            has_barriers and staying_mw and is_proven and any(self.problem.excesses(staying_mw))
        ):
            return None
        spans = {i: (down.end_mw, up.end_mw) for i, (down, up) in self.ways.items()}
        moving_mw = self._within(spans).outputs_mw
        return moving_mw if self._is_worth(moving_mw, staying_mw) else None

    def _is_worth(self, new_mw: list[float] | None, old_mw: list[float]) -> bool:
        if new_mw is None:
            return False
        width_mw = sum(
            _gaps_mw(self.problem.ranges[i], *sorted((new_mw[i], old_mw[i]))) for i in self.ways
        )
        return self._gains(new_mw, old_mw, _WORTH_TRAVELLING, _WORTH_CROSSING * width_mw)

    def _gains(
        self, new_mw: list[float] | None, old_mw: list[float], share: float, gain_mw: float = 0.0
    ) -> bool:
        """Whether the first violation that differs is cured, or is smaller by enough.

        That is `gain_mw` for balance, if it is given, and otherwise a share of the violation.
        """
        if new_mw is None:
            return False
        news, olds = self.problem.excesses(new_mw), self.problem.excesses(old_mw)
        for each, new, old in zip(self.problem.constraints, news, olds, strict=True):
            least = gain_mw if each.is_equality and gain_mw else share * old
            if (new == 0) != (old == 0) or abs(old - new) > max(least, each.tolerance):
                return new < old
        return False


def _gaps_mw(operating: OperatingRange, low_mw: float, high_mw: float) -> float:
    parts = clipped(operating.allowed, low_mw - TOLERANCE_MW, high_mw + TOLERANCE_MW)
    return sum(after[0] - before[1] for before, after in pairwise(parts))


def _tolled(problem: Problem, ways: Ways) -> Problem:
    """The problem with a toll of 1 on each crossing. All possible travel costs less than one."""
    units, paces, most = [], [], 0.0
    for i, (unit, operating) in enumerate(zip(problem.plant.units, problem.ranges, strict=True)):
        units.append(replace(unit, fuels=_emitting(_tolls(unit, ways.get(i)), unit)))
        span_mw = max(unit.max_mw - unit.min_mw, 1.0)
        rates = operating.ramp_up_mw_per_min, operating.ramp_down_mw_per_min
        paces.append(1 / min([span_mw, *filter(None, rates)]) if i in ways else 0.0)
        most += paces[-1] * span_mw
    moves = tuple(
        Move(operating.start_mw or 0.0, pace / (2 * most or math.inf))
        for operating, pace in zip(problem.ranges, paces, strict=True)
    )
    plant = replace(problem.plant, units=tuple(units))
    return replace(problem, plant=plant, objective=Objective(moves=moves))


def _tolls(unit: Unit, ways: tuple[Way, Way] | None) -> tuple[Fuel, ...]:
    """Nested ranges of constant cost, of which the cheapest applies."""
    lows = [*(each.near_mw for each in (ways[0].barriers if ways else ())), unit.min_mw]
    highs = [*(each.near_mw for each in (ways[1].barriers if ways else ())), unit.max_mw]
    return tuple(
        Fuel(
            "",
            lows[min(count, len(lows) - 1)],
            highs[min(count, len(highs) - 1)],
            Curve((count + 0.0,)),
        )
        for count in range(max(len(lows), len(highs)))
    )


def _emitting(tolls: tuple[Fuel, ...], unit: Unit) -> tuple[Fuel, ...]:
    """The tolls, cut where the unit's fuels change, and emitting as those do. Caps still hold."""
    if not any(fuel.emissions_per_gj for fuel in unit.fuels):
        return tolls
    return tuple(
        Fuel("", low, high, toll.curve, emissions_per_gj=fuel.emissions_per_gj, true_heat=fuel.heat)
        for fuel in unit.fuels
        for toll in tolls
        for low, high in clipped(((toll.from_mw, toll.to_mw),), fuel.from_mw, fuel.to_mw)
    )
