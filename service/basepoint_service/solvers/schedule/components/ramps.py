"""How far an output may move from the one before, and its limits at a start and a stop."""

from typing import Any

import numpy as np

from basepoint_service.model.arrays import Floats
from basepoint_service.solvers.curves import Records
from basepoint_service.solvers.schedule.components.commitment import Switches
from basepoint_service.solvers.schedule.components.programme import Programme, Term

_LONGEST_RUN_UP = 8
"""Periods after a start for which the rows follow the ramp."""


def add_ramps(
    programme: Programme, outputs: Any, switches: Switches, blocks: Records, ends_mw: Floats
) -> None:
    """`outputs` has a sparse row for each block, and `ends_mw` its lowest and highest output."""
    (low, high), rules, units = ends_mw, switches.rules, blocks.shape[1]
    start_mw = np.clip(rules.start_limit_mw, low, high)
    stop_mw = high.copy()
    stop_mw[:-1] = np.clip(rules.stop_limit_mw[1:], low[:-1], high[:-1])
    may_go_on = switches.may_be_on[1:] & switches.may_be_on[:-1]
    for sign, step_mw in ((1, blocks["rise"]), (-1, blocks["fall"])):
        widest_mw = high[1:] - low[:-1] if sign > 0 else high[:-1] - low[1:]
        t, i = np.nonzero(may_go_on & (widest_mw > step_mw[1:]))
        t, step = t + 1, step_mw[t + 1, i]
        at_start, at_stop = (start_mw, low) if sign > 0 else (low, stop_mw)
        terms: list[Term] = [
            (sign, outputs[t * units + i]),
            (-sign, outputs[(t - 1) * units + i]),
            (-step, switches.on[t, i]),
            (step - sign * at_start[t, i], switches.starts[t, i]),
            (sign * at_stop[t - 1, i], switches.stops[t, i]),
        ]
        programme.add_rows(terms, 0.0)
    _add_start_and_stop_limits(programme, outputs, switches, blocks, high, (start_mw, stop_mw))


def _add_start_and_stop_limits(
    programme: Programme,
    outputs: Any,
    switches: Switches,
    blocks: Records,
    high: Floats,
    limits_mw: tuple[Floats, Floats],
) -> None:
    """Within its minimum up time a unit starts or stops at most once, so one row has them all."""
    (start_mw, stop_mw), up_periods = limits_mw, switches.rules.up_periods
    t, i = np.nonzero(switches.may_be_on & switches.may_switch)
    top, last = high[t, i], len(high) - 1
    within: list[Term] = [(1.0, outputs[t * blocks.shape[1] + i]), (-top, switches.on[t, i])]
    starting: list[Term] = []
    climbed_mw = np.cumsum(blocks["rise"], axis=0)
    for lag in range(min(_LONGEST_RUN_UP, len(high))):
        s = np.maximum(t - lag, 0)
        room = np.maximum(top - start_mw[s, i] - climbed_mw[t, i] + climbed_mw[s, i], 0.0)
        room *= (t >= lag) & switches.may_start[s, i] & (lag < np.maximum(up_periods[i] - 1, 1))
        starting.append((room, switches.starts[s, i]))
    after = np.minimum(t + 1, last)
    to_stop = (top - stop_mw[t, i]) * (t < last) * switches.may_stop[after, i]
    to_start, stops = starting[0][0], switches.stops[after, i]
    is_brief = (up_periods[i] == 1) & (to_start > 0) & (to_stop > 0)
    both = np.where(is_brief, np.maximum(to_stop - to_start, 0.0), to_stop)
    is_needed = sum(room for room, _ in starting) + to_stop > 0
    rest = [(np.maximum(to_start - to_stop, 0.0), starting[0][1]), (to_stop, stops)]
    for which, terms in ((is_needed, [*starting, (both, stops)]), (is_brief, rest)):
        at = np.flatnonzero(which)
        picked = [(np.broadcast_to(x, len(t))[at], columns[at]) for x, columns in within + terms]
        programme.add_rows(picked, 0.0)
