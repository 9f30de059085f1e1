"""Sets of outputs, as closed intervals in rising order that do not touch."""

from collections.abc import Iterable

Interval = tuple[float, float]
Intervals = tuple[Interval, ...]

_ROUNDING_MW = 1e-9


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


def within(intervals: Intervals, low: float, high: float) -> Intervals:
    """Like `clipped`, but it keeps an edge that `low` or `high` misses only by rounding."""
    return tuple(
        [
            (min(max(a, low), b), max(min(b, high), a))
            for a, b in intervals
            if a <= high + _ROUNDING_MW and b >= low - _ROUNDING_MW
        ]
    )


def nearest(intervals: Intervals, mw: float) -> float:
    """The point of a set, which is not empty, that is closest to `mw`. The lower one on a tie."""
    return min((min(max(mw, low), high) for low, high in intervals), key=lambda x: abs(x - mw))
