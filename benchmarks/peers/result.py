"""What a peer hands back."""

from typing import NamedTuple


class PeerResult(NamedTuple):
    """`outputs_mw` is None if it found nothing, and `lower_bound` infinite if there is nothing."""

    outputs_mw: list[float] | None
    lower_bound: float | None
    is_proven: bool
    prepare_s: float
    solve_s: float
