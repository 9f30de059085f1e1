"""What the one-period solver can do for a horizon: a first schedule, and each period's bound."""

import math
import time
from dataclasses import replace

import numpy as np

from basepoint_service.model.intervals import Intervals, nearest
from basepoint_service.model.problem import Problem
from basepoint_service.solvers import exact, give_way
from basepoint_service.solvers.curves import Floats
from basepoint_service.solvers.interface import Answer, Options
from basepoint_service.solvers.schedule.model import Model
from basepoint_service.solvers.schedule.reach import Horizon, Reach, within

_ROLLING_GAP = 1e-4


def share_of(options: Options, share: float) -> Options:
    """The same options, with only a share of the time that is left."""
    now = time.monotonic()
    return replace(options, deadline=now + share * (options.deadline - now))


def alone(problem: Problem, reach: Reach, model: Model, t: int, options: Options) -> Answer:
    """Period `t` at its own optimum, with no regard to its neighbours beyond its boxes."""
    return exact.solve(_narrowed(problem, _boxed([sets[t] for sets in reach], model, t)), options)


def roll(
    horizon: Horizon, reach: Reach, model: Model, first: Floats | None, options: Options
) -> Floats:
    """Dispatch the periods one after another, giving way where that is needed.

    It always ends with a path that keeps to `reach` and to every ramp. While the periods can be
    met it keeps within the model's boxes, which know something of the demands ahead.
    """
    outputs, is_met = np.zeros(model.blocks.shape), True
    quick = replace(options, relative_gap=max(options.relative_gap, _ROLLING_GAP))
    for t, problem in enumerate(horizon):
        sets = [each[t] for each in reach]
        if t > 0:
            lows = (outputs[t - 1] - model.blocks["fall"][t]).tolist()
            highs = (outputs[t - 1] + model.blocks["rise"][t]).tolist()
            sets = [_ramped(*each) for each in zip(sets, lows, highs, strict=True)]
        if t == 0 and first is not None:
            outputs[t] = first
            continue
        if options.is_out_of_time():
            outputs[t] = _spread(problem, sets)
            continue
        found, now = None, share_of(quick, 0.4 / (len(horizon) - t))
        if is_met:
            found = exact.solve(_narrowed(problem, _boxed(sets, model, t)), now).outputs_mw
        if found is None:
            now, is_met = share_of(quick, 0.4 / (len(horizon) - t)), False
            found = exact.solve(_narrowed(problem, sets), now).outputs_mw
        outputs[t] = found or give_way.closest(_narrowed(problem, sets), now).outputs_mw
    return outputs


def _ramped(outputs: Intervals, low: float, high: float) -> Intervals:
    if not (found := within(outputs, low, high)):
        edge = nearest(outputs, (low + high) / 2)
        return ((edge, edge),)
    return found


def _boxed(sets: list[Intervals], model: Model, t: int) -> list[Intervals]:
    boxes = zip(model.blocks["low"][t].tolist(), model.blocks["high"][t].tolist(), strict=True)
    return [within(each, *box) or each for each, box in zip(sets, boxes, strict=True)]


def _narrowed(problem: Problem, sets: list[Intervals]) -> Problem:
    pairs = zip(problem.offers, sets, strict=True)
    return replace(problem, offers=tuple([offer._replace(reach=each) for offer, each in pairs]))


def _spread(problem: Problem, sets: list[Intervals]) -> list[float]:
    """With no time left: every unit the same share of the way through its reach."""
    low, high = np.array([(each[0][0], each[-1][1]) for each in sets]).T
    outputs, share = low, 0.0
    for _ in range(20):
        short_mw, gain = problem.demand_mw - outputs.sum(), (high - low).sum()
        if problem.losses:
            short_mw += problem.losses.total_mw(outputs)
            gain -= problem.losses.incremental(outputs) @ (high - low)
        moved = min(max(share + short_mw / gain, 0.0), 1.0) if gain > 0 else share
        if math.isclose(moved, share, abs_tol=1e-14):
            break
        outputs, share = low + moved * (high - low), moved
    return [nearest(each, mw) for each, mw in zip(sets, outputs.tolist(), strict=True)]
