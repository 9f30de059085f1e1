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


def markdown(
    headings: Sequence[str], rows: Iterable[Sequence[object]], numbers: bool = True
) -> str:
    """A table whose first column is text. With `numbers`, the others are set to the right."""
    rule = ["---", *["---:" if numbers else "---"] * (len(headings) - 1)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in (headings, rule, *rows))
