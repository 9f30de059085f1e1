"""Each block's term as a piecewise-linear curve: the lower hull of some of its values."""

from typing import NamedTuple

import numpy as np

from basepoint_service.solvers.compiled import inner_kernel, kernel
from basepoint_service.solvers.curves import Floats, Ints, Record, Records
from basepoint_service.solvers.schedule.terms import TermTable, term_curvature, term_value

_RATIO = 3.0
"""Each sample is this many times as far from the centre as the one before."""
_MOST_RUNGS = 9
_MOST_PARTS = 24
_MOST_SAMPLES = 2 * (_MOST_RUNGS + _MOST_PARTS) + 16
_NARROWEST_MW = 1e-7
_BATCH = 1024


class Segments(NamedTuple):
    """Block b's line starts at `base[b]` at the low end of its box. Blocks count row by row."""

    base: Floats
    block: Ints
    width: Floats
    slope: Floats
    end: Floats


def segments_of(table: TermTable, blocks: Records, term: int, tolerance: float) -> Segments:
    """Lines that follow a convex term to about `tolerance` near each block's centre.

    They only guide the linear programme. No proof rests on them.
    """
    flat, batches = blocks.ravel(), []
    for first in range(0, len(flat), _BATCH):
        some = flat[first : first + _BATCH]
        room = len(some) * _MOST_SAMPLES
        owners, figures = np.empty(room, dtype=np.int64), np.empty((3, room))
        into = Segments(np.empty(len(some)), owners, figures[0], figures[1], figures[2])
        count = _fill(table, some, term, tolerance, into, np.empty((2, _MOST_SAMPLES)))
        batches.append((into.base, owners[:count] + first, *figures[:, :count].copy()))
    return Segments(
        *(batches[0] if len(batches) == 1 else map(np.hstack, zip(*batches, strict=True)))
    )


@inner_kernel
def _insert(samples: Floats, count: int, mw: float) -> int:
    """Add to the first `count` samples, which are in order, unless one is already there."""
    at = count
    while at > 0 and samples[at - 1] > mw:
        at -= 1
    if count == len(samples) or (at > 0 and samples[at - 1] == mw):
        return count
    for k in range(count, at, -1):
        samples[k] = samples[k - 1]
    samples[at] = mw
    return count + 1


@inner_kernel
def _sample(parts: Floats, block: Record, step_mw: float, samples: Floats) -> int:
    """The box's ends, the ends of its parts, and a ladder each way from the centre.

    Where there are many parts, only some are sampled, with those nearest to the centre.
    """
    count = _insert(samples, _insert(samples, 0, block.low), block.high)
    first, end = block.first_part, block.end_part
    while first < end - 1 and parts[first, 1] < block.low:
        first += 1
    while first < end - 1 and parts[end - 1, 0] > block.high:
        end -= 1
    stride = 1 + (end - first - 1) // _MOST_PARTS
    for part in range(first, end):
        low, high = max(parts[part, 0], block.low), min(parts[part, 1], block.high)
        near_mw = high - low
        if (part - first) % stride == 0 or low - near_mw <= block.centre <= high + near_mw:
            count = _insert(samples, _insert(samples, count, low), high)
        rung = 0.0
        while step_mw > 0 and rung < block.high - block.low:
            for mw in (block.centre - rung, block.centre + rung):
                if low + _NARROWEST_MW < mw < high - _NARROWEST_MW:
                    count = _insert(samples, count, mw)
            rung = max(step_mw, rung * _RATIO)
    return count


@kernel
def _fill(
    table: TermTable, blocks: Records, term: int, tolerance: float, into: Segments, work: Floats
) -> int:
    xs, ys, total = work[0], work[1], 0
    for b in range(len(blocks)):
        block = blocks[b]
        curvature, step_mw = term_curvature(table, block, term), 0.0
        if curvature > 0:
            finest_mw = (block.high - block.low) / _RATIO ** (_MOST_RUNGS - 1)
            step_mw = max((tolerance / curvature) ** 0.5, finest_mw, 1e-5)
        kept = 0
        for k in range(_sample(table.parts, block, step_mw, xs)):
            x, y = xs[k], term_value(table, block, term, xs[k])
            while kept > 1:
                run, rise = xs[kept - 1] - xs[kept - 2], ys[kept - 1] - ys[kept - 2]
                if rise * (x - xs[kept - 1]) < run * (y - ys[kept - 1]):
                    break
                kept -= 1
            xs[kept], ys[kept] = x, y
            kept += 1
        into.base[b] = ys[0]
        for k in range(1, kept):
            width = xs[k] - xs[k - 1]
            into.block[total], into.width[total], into.end[total] = b, width, xs[k]
            into.slope[total] = (ys[k] - ys[k - 1]) / max(width, _NARROWEST_MW)
            total += 1
    return total
