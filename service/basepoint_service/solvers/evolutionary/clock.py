"""Ends a run when its time is up, from however deep inside a kernel.

Kernels report the work that they do. Every millisecond or so of it they call back into Python,
which may raise `OutOfTimeError`. So a method is one plain loop, and the clock decides nothing but
where that loop stops.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from numba import objmode

from basepoint_service.solvers.compiled import inner_kernel, kernel
from basepoint_service.solvers.curves import Record
from basepoint_service.solvers.interface import Options

WORK_BETWEEN_READINGS = 20_000
"""One unit of work is about as much as finding one value of one curve."""

_options: ContextVar[Options] = ContextVar("options")


class OutOfTimeError(Exception):
    """The deadline has passed, or the call was cancelled."""


@contextmanager
def limited_by(options: Options) -> Iterator[None]:
    token = _options.set(options)
    try:
        yield
    finally:
        _options.reset(token)


def _raise_if_out_of_time() -> None:
    options = _options.get(None)
    if options and options.is_out_of_time():
        raise OutOfTimeError


@kernel
def read_clock() -> None:
    with objmode():
        _raise_if_out_of_time()


@inner_kernel
def spend(tally: Record, work: int) -> None:
    tally.work += work
    if tally.work >= WORK_BETWEEN_READINGS:
        tally.work = 0
        read_clock()
