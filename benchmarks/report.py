"""Timing, and the Markdown in which results are written."""

import time
from collections.abc import Callable, Iterable, Sequence


def timed(call: Callable[[], object], runs: int = 1) -> list[float]:
    """The seconds of each run, on the wall clock."""
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return times


def duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:,.1f} s"
    return f"{1000 * seconds:.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f} ms"


def markdown(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table whose first column is text, and whose others are figures."""
    lines = [headings, ["---", *["---:"] * (len(headings) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
