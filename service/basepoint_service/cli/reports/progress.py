"""Progress on stderr: a bar on a terminal, and a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from basepoint.text import printable
from basepoint_service.cli.reports.output import note

if TYPE_CHECKING:
    from rich.progress import Progress

_FIRST_LINE_S = 2.0
_LONGEST_SILENCE_S = 30.0

_bars: list["Progress"] = []
_logged: list[threading.Event] = []
"""What is under way, outermost first. Bars share one display, and only the innermost logs."""


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each of `total` steps. A short run leaves no trace."""
    with (_bar if sys.stderr.isatty() else _lines)(description, total) as advance:
        yield advance


@contextmanager
def _bar(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    with ExitStack() as stack:
        if not _bars:
            _bars.append(stack.enter_context(_display()))
            stack.callback(_bars.clear)
        display = _bars[0]
        task = display.add_task(printable(description), total=total)
        stack.callback(display.remove_task, task)
        yield lambda: display.advance(task)


def _display() -> "Progress":
    from rich import progress as bars
    from rich.console import Console

    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn("{task.completed:.0f} of {task.total:.0f}"),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


@contextmanager
def _lines(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    started, finished, steps = time.monotonic(), threading.Event(), 0

    def advance() -> None:
        nonlocal steps
        steps += 1

    def report() -> None:
        pause_s = _FIRST_LINE_S
        while not finished.wait(pause_s):
            if _logged[-1] is finished:
                count = f"{steps} of {total}, " if total else ""
                note(f"{description}: {count}{time.monotonic() - started:.0f} s")
                pause_s = min(2 * pause_s, _LONGEST_SILENCE_S)

    reporter = threading.Thread(target=report, daemon=True)
    _logged.append(finished)
    reporter.start()
    try:
        yield advance
    finally:
        finished.set()
        reporter.join()
        _logged.remove(finished)
