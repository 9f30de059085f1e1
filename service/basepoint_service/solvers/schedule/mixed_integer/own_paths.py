"""A path for each unit that keeps its own rules, and the easing of rules that no path can keep."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Flags, Floats
from basepoint_service.model.intervals import within
from basepoint_service.model.problem import Mode
from basepoint_service.solvers.curves import Records
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.boxes import project, tighten
from basepoint_service.solvers.schedule.components.commitment import Rules, rules_of
from basepoint_service.solvers.schedule.components.figures import Schedule
from basepoint_service.solvers.schedule.components.mesh import Vertices, mesh_of
from basepoint_service.solvers.schedule.components.programme import Programme
from basepoint_service.solvers.schedule.components.units import Units
from basepoint_service.solvers.schedule.dispatch_ranges import (
    DispatchRanges,
    Horizon,
    unit_dispatch_ranges,
)
from basepoint_service.solvers.schedule.model import Model, build_model
from basepoint_service.solvers.schedule.rows import Rows
from basepoint_service.solvers.schedule.terms import FIRST_LIMIT

_ANY_MOVE_MW = 1e7


class Paths(NamedTuple):
    """`schedule` keeps every unit's own rules, and has as many running as it can."""

    dispatch_ranges: DispatchRanges
    model: Model
    rules: Rules
    schedule: Schedule


def own_paths(horizon: Horizon, rows: Rows, options: Options) -> Paths:
    committed, rules = horizon[0].statuses, rules_of(horizon)
    ranges = [
        [problem.ranges[i].dispatch_range for problem in horizon]
        if i in committed
        else unit_dispatch_ranges(horizon, i, ())
        for i in range(len(horizon[0].ranges))
    ]
    is_wanted = np.zeros(rules.may_be_on.shape, bool)
    for t, problem in enumerate(horizon):
        is_wanted[t, list(problem.must_run)] = True
    model = build_model(horizon, ranges, rows)
    schedule, stranded = _paths(model, rules, is_wanted, options)
    if stranded:
        for i in stranded:
            _ease(horizon, i, ranges, rules)
        model = build_model(horizon, ranges, rows)
        schedule, stranded = _paths(model, rules, is_wanted, options)
    must_be_on = rules.must_be_on | (is_wanted & schedule.is_on)
    return Paths(ranges, model, rules._replace(must_be_on=must_be_on), schedule)


def held(parts: Floats, blocks: Records, rules: Rules, is_on: Flags) -> tuple[Floats, Records]:
    """The parts and the blocks of a commitment, in which a unit that is off is pinned at 0 MW."""
    blocks, (starts, stops) = blocks.copy(), rules.changes(is_on)
    high = np.where(starts, np.minimum(blocks["high"], rules.start_limit_mw), blocks["high"])
    high[:-1] = np.where(stops[1:], np.minimum(high[:-1], rules.stop_limit_mw[1:]), high[:-1])
    blocks["low"], blocks["high"] = np.where(is_on, blocks["low"], 0), np.where(is_on, high, 0)
    blocks["first_part"][~is_on], blocks["end_part"][~is_on] = len(parts), len(parts) + 1
    blocks["fall"][starts | ~is_on] = blocks["rise"][starts | ~is_on] = _ANY_MOVE_MW
    return np.vstack([parts, [0.0, 0.0]]), blocks


def follow_ramps(parts: Floats, blocks: Records) -> bool:
    """Narrow the boxes to what the ramps leave. False if that is nothing."""
    return tighten(parts, blocks, np.full((len(blocks), FIRST_LIMIT), math.inf))


def _paths(
    model: Model, rules: Rules, is_wanted: Flags, options: Options
) -> tuple[Schedule, list[int]]:
    """With the units that have no path."""
    is_on, stranded = _most_running(rules), []
    parts, blocks = held(model.table.parts, model.blocks, rules, is_on)
    mw = np.zeros(is_on.shape)
    is_doubtful = ((is_wanted & rules.may_be_on) | rules.must_be_on) & ~is_on
    is_doubtful[0] |= rules.was_on & ~is_on[0] & (rules.stop_limit_mw[0] < 0)
    for i in range(len(rules.was_on)):
        must_search = is_doubtful[:, i].any()
        own, own_mw = blocks[:, [i]].copy(), np.zeros((len(mw), 1))
        if not must_search and follow_ramps(parts, own) and project(parts, own, own_mw):
            mw[:, i] = own_mw[:, 0]
        elif found := _best_path(model, rules, i, is_wanted[:, [i]], options):
            is_on[:, i], mw[:, i] = found.is_on[:, 0], found.mw[:, 0]
        else:
            stranded.append(i)
    return Schedule(is_on, mw), stranded


def _most_running(rules: Rules) -> Flags:
    """Each unit runs whenever it may, as far as its minimum times allow."""
    periods, may_be_on = len(rules.may_be_on), rules.may_be_on
    ahead = np.full((periods + 1, may_be_on.shape[1]), periods)
    for t in reversed(range(periods)):
        ahead[t] = np.where(may_be_on[t], ahead[t + 1] + 1, 0)
    is_on, was_on = np.zeros(may_be_on.shape, bool), rules.was_on
    off_for = np.where(was_on, 0, periods)
    for t in range(periods):
        can_start = (off_for >= rules.down_periods) & (ahead[t] >= rules.up_periods)
        is_on[t] = may_be_on[t] & (was_on | (can_start & (rules.start_limit_mw[t] > -math.inf)))
        was_on, off_for = is_on[t], np.where(is_on[t], 0, off_for + 1)
    return is_on


def _best_path(
    model: Model, rules: Rules, unit: int, is_wanted: Flags, options: Options
) -> Schedule | None:
    """One that runs in as many of the wanted periods as any does."""
    blocks, programme = model.blocks[:, [unit]], Programme()
    vertices = Vertices.of_outputs(mesh_of(model.table.parts, blocks))
    units = Units(programme, vertices, blocks, rules.of([unit]).free_of_cost())
    programme.add_costs(units.switches.on, -(is_wanted + 0.5 / len(blocks)))
    values = programme.reduced().solve(replace(options, deadline=math.inf), mip_rel_gap=0.0).values
    return None if values is None else units.read(values)


def _ease(horizon: Horizon, i: int, ranges: DispatchRanges, rules: Rules) -> None:
    """For a running unit that can neither keep its limits nor stop in time.

    Until its first outage it does what it would without commitment, and then stops from as low an
    output as it can get to.
    """
    sets = unit_dispatch_ranges(horizon, i, ())
    own = [problem.ranges[i] for problem in horizon]
    end = next((t for t, each in enumerate(own) if each.mode is Mode.OFFLINE), len(own))
    outside = [t for t in range(end) if not within(own[t].allowed, *sets[t][0])]
    held_until = max(outside, default=-1) + 1
    ranges[i][:held_until] = sets[:held_until]
    rules.must_be_on[:held_until, i] = rules.may_be_on[:held_until, i] = True
    if 0 < end < len(own):
        rules.stop_limit_mw[end, i] = max(rules.stop_limit_mw[end, i], sets[end - 1][0][0])
