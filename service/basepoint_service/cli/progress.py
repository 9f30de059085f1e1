"""Progress on stderr: a bar on a terminal, and a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from basepoint.text import printable
from basepoint_service.cli.output import note

_FIRST_LINE_S = 2.0
_LONGEST_SILENCE_S = 30.0


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each of `total` steps. A short run leaves no trace."""
    with (_bar if sys.stderr.isatty() else _lines)(description, total) as advance:
        yield advance


@contextmanager
def _bar(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    from rich import progress as bars
    from rich.console import Console

    columns = [bars.TextColumn("{task.description}", markup=False), bars.BarColumn()]
    columns += [bars.MofNCompleteColumn()] if total else []
    with bars.Progress(
        *columns,
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(description), total=total)
        yield lambda: bar.advance(task)


@contextmanager
def _lines(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    started, finished, steps = time.monotonic(), threading.Event(), 0

    def advance() -> None:
        nonlocal steps
        steps += 1

    def report() -> None:
        pause_s = _FIRST_LINE_S
        while not finished.wait(pause_s):
            count = f"{steps} of {total}, " if total else ""
            note(f"{description}: {count}{time.monotonic() - started:.0f} s")
            pause_s = min(2 * pause_s, _LONGEST_SILENCE_S)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield advance
    finally:
        finished.set()
        reporter.join()
