"""Sets of outputs, as closed intervals in rising order that do not touch."""

from collections.abc import Iterable

Interval = tuple[float, float]
Intervals = tuple[Interval, ...]

ROUNDING_MW = 1e-9
"""An output that a ramp misses by no more than this counts as reached."""


def merged(intervals: Iterable[Interval]) -> Intervals:
    """The union of closed intervals."""
    result: list[Interval] = []
    for low, high in sorted(intervals):
        if result and low <= result[-1][1]:
            result[-1] = (result[-1][0], max(high, result[-1][1]))
        else:
            result.append((low, high))
    return tuple(result)


def clipped(intervals: Intervals, low: float, high: float) -> Intervals:
    """The part of a set from `low` to `high`."""
    return tuple([(max(a, low), min(b, high)) for a, b in intervals if max(a, low) <= min(b, high)])


def intersection(first: Intervals, second: Intervals) -> Intervals:
    common, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        low, high = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if low <= high:
            common.append((low, high))
        i, j = (i + 1, j) if first[i][1] == high else (i, j + 1)
    return tuple(common)


def without(intervals: Intervals, zones: Iterable[Interval]) -> Intervals:
    """A set less some open intervals. Their edges stay, even where two of them meet."""
    in_order = sorted(zones)
    if not in_order:
        return intervals
    kept: list[Interval] = []
    for low, high in intervals:
        for start, end in in_order:
            if low < end and start < min(end, high) and low <= high:
                if low <= start:
                    kept.append((low, start))
                low = end
        if low <= high:
            kept.append((low, high))
    return tuple(kept)


def within(
    intervals: Intervals, low: float, high: float, slack_mw: float = ROUNDING_MW
) -> Intervals:
    """Like `clipped`, but it keeps an edge that `low` or `high` misses only by rounding."""
    kept = []
    for a, b in intervals:
        if a <= high + slack_mw and b >= low - slack_mw:
            # Each end is clamped to [a, b]. This is spelt out because every call runs it.
            first = a if low < a else b if low > b else low
            last = a if high < a else b if high > b else high
            kept.append((first, last))
    return tuple(kept)


def nearest(intervals: Intervals, mw: float) -> float:
    """The point of a set, which is not empty, that is closest to `mw`. The lower one on a tie."""
    return min((min(max(mw, low), high) for low, high in intervals), key=lambda x: abs(x - mw))
