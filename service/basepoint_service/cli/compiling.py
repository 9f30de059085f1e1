"""`basepoint compile`, and the notice that any command gives when it has to compile."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from basepoint_service.cli.output import note
from basepoint_service.cli.progress import progress


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so if numba starts to compile. Loading kernels from the cache is silent."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        given = False

        def on_start(self, _: object) -> None:
            if not self.given:
                self.given = True
                note("Compiling the solver. This happens once: later runs start at once.")
                stack.enter_context(progress("Compiling"))

        def on_end(self, _: object) -> None:
            """One kernel is done, and others may follow."""

    with ExitStack() as stack, event.install_listener("numba:compile", Notice()):
        yield
