"""The notice that a command gives when it has to compile."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from basepoint_service.cli.reports.output import note
from basepoint_service.cli.reports.progress import progress


class Notice:
    """A listener for the events of numba, which calls `notify`."""

    def __init__(self) -> None:
        self.was_given = False
        self._progress: ExitStack | None = None

    def notify(self, event: Any) -> None:
        from numba.core.registry import CPUDispatcher

        if not isinstance(event.data["dispatcher"], CPUDispatcher):
            return  # A kernel's call back into Python is set up afresh in every process.
        if not self.was_given:
            self.was_given = True
            note("Compiling the solver. This happens once, and later runs start at once.")
        if self._progress is None:
            self._progress = ExitStack()
            self._progress.enter_context(progress("Compiling"))

    def pause(self) -> bool:
        """Stop showing progress. True if anything was compiled since the last pause."""
        shown, self._progress = self._progress, None
        if shown is not None:
            shown.close()
        return shown is not None


@contextmanager
def compile_notice() -> Iterator[Notice]:
    """Say so if numba starts to compile. Loading kernels from the cache is silent."""
    from numba.core import event

    event.Listener.register(Notice)
    notice = Notice()
    try:
        with event.install_listener("numba:compile", notice):
            yield notice
    finally:
        notice.pause()
