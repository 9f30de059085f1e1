"""Sets of outputs, as closed intervals in rising order that do not touch."""

from collections.abc import Iterable

Interval = tuple[float, float]
Intervals = tuple[Interval, ...]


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
    return tuple(part for low, high in second for part in clipped(first, low, high))


def without(intervals: Intervals, zones: Iterable[Interval]) -> Intervals:
    """A set less some open intervals. Their edges stay, even where two of them meet."""
    for start, end in zones:
        if start < end:
            intervals = clipped(intervals, -_INF, start) + clipped(intervals, end, _INF)
    return intervals


def nearest(intervals: Intervals, mw: float) -> float:
    """The point of a set, which is not empty, that is closest to `mw`. The lower one on a tie."""
    return min((min(max(mw, low), high) for low, high in intervals), key=lambda x: abs(x - mw))


_INF = float("inf")
