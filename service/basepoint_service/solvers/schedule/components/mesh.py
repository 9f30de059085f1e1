"""Each block's allowed outputs, cut into cells, and its figures as piecewise-linear curves."""

from typing import NamedTuple

import numpy as np

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.model.intervals import ROUNDING_MW
from basepoint_service.solvers.curves import Records
from basepoint_service.solvers.schedule.components.figures import DRAIN, Figures

_NARROWEST_MW = 1e-6
_STRAIGHT, _JUMP = 1e-13, 1e-10


class Vertices(NamedTuple):
    """In order of block and output. `values` is by figure. A piece is the hull of its vertices."""

    block: Ints
    mw: Floats
    opens: Flags
    """It is the first of its piece."""
    values: Floats

    @staticmethod
    def of_outputs(mesh: "Mesh") -> "Vertices":
        """The ends of the cells, with the output as the only figure that is not zero."""
        is_used = np.column_stack([mesh.opens, mesh.high > mesh.low])
        (cell, place), mw = np.nonzero(is_used), np.column_stack([mesh.low, mesh.high])[is_used]
        return Vertices(mesh.block[cell], mw, place == 0, np.array([mw, np.zeros(len(mw))]))

    def ends_mw(self, blocks: int) -> tuple[Floats, Flags]:
        """Each block's lowest and highest output, and whether it has any."""
        first = np.searchsorted(self.block, np.arange(blocks + 1))
        has_any, mw = np.diff(first) > 0, np.append(self.mw, 0.0)
        return np.where(has_any, [mw[first[:-1]], mw[first[1:] - 1]], 0.0), has_any

    def pick(self, which: Flags | Ints) -> "Vertices":
        return Vertices(self.block[which], self.mw[which], self.opens[which], self.values[:, which])

    def depths(self) -> tuple[Ints, Floats]:
        """The vertices inside pieces, and how far each figure there lies below the chord.

        What is only rounding comes out as zero.
        """
        at = np.flatnonzero(~self.opens[:-1] & ~self.opens[1:])
        share = (self.mw[at] - self.mw[at - 1]) / (self.mw[at + 1] - self.mw[at - 1])
        before, after = self.values[:, at - 1], self.values[:, at + 1]
        depth = before + share * (after - before) - self.values[:, at]
        return at, np.where(np.abs(depth) > _STRAIGHT * (abs(before) + abs(after)), depth, 0.0)

    def pruned(self) -> "Vertices":
        """Without most of those that no hull needs."""
        found = self
        for _ in range(2):
            at, depth = found.depths()
            is_needed = np.ones(len(found.mw), bool)
            is_needed[at] = (depth > 0).any(axis=0) | (depth[DRAIN] != 0)
            found = found.pick(is_needed)
        return found


class Mesh(NamedTuple):
    """Cells in order of block and output. No figure has a kink inside one.

    A solution takes one piece of a block, and may mix the outputs in it. A cell that `opens`
    begins a new piece, as it does after a zone or a jump in cost.
    """

    block: Ints
    low: Floats
    high: Floats
    opens: Flags

    @property
    def size(self) -> int:
        """Its cells and its pieces."""
        return len(self.block) + int(self.opens.sum())

    def pick(self, which: Flags | Ints) -> "Mesh":
        return Mesh._make(column[which] for column in self)

    def within(self, low: Floats, high: Floats) -> "Mesh":
        """Each block's part between two outputs. An end that is missed by rounding is kept."""
        floor, top = low.ravel()[self.block], high.ravel()[self.block]
        is_kept = (self.low <= top + ROUNDING_MW) & (self.high >= floor - ROUNDING_MW)
        low, high = (np.clip(x, self.low, self.high) for x in (floor, np.maximum(top, floor)))
        is_kept &= floor <= top + ROUNDING_MW
        return Mesh(self.block, low, high, self.opens).pick(is_kept).tidy()

    def tidy(self) -> "Mesh":
        """Without single outputs that another cell has too, and with a new piece after each gap."""
        is_point, touches = self.low == self.high, self._touches()
        is_spare = is_point & (touches | np.append(touches[1:] & ~is_point[1:], False))
        kept = self.pick(~is_spare)
        return kept._replace(opens=kept.opens | ~kept._touches())

    def _touches(self) -> Flags:
        goes_on = (self.block[1:] == self.block[:-1]) & (self.low[1:] == self.high[:-1])
        return np.append(False, goes_on)[: len(self.block)]

    def whole_pieces(self) -> "Mesh":
        """With pieces that end only at gaps."""
        return self._replace(opens=~self._touches())

    def cells_at(self, mw: Floats) -> Ints:
        """For each block that has cells, the one nearest to its output."""
        own_mw = mw.ravel()[self.block]
        order = np.lexsort((np.maximum(self.low - own_mw, own_mw - self.high), self.block))
        return order[np.diff(self.block[order], prepend=-1) > 0]

    def split(self, cells: Ints, mw: Floats, opens: Flags | bool = False) -> "Mesh":
        """Cut some cells, each any number of times. A cut too near another is left out."""
        is_inside = (self.low[cells] + _NARROWEST_MW < mw) & (mw < self.high[cells] - _NARROWEST_MW)
        owner = np.append(np.arange(len(self.low)), cells[is_inside])
        low = np.append(self.low, mw[is_inside])
        starts = np.append(self.opens, np.broadcast_to(opens, len(mw))[is_inside])
        order = np.lexsort((low, owner))
        is_apart = (np.diff(owner[order]) > 0) | (np.diff(low[order]) > _NARROWEST_MW / 2)
        order = order[np.append(True, is_apart)[: len(order)]]
        owner, low = owner[order], low[order]
        is_last = np.diff(owner, append=-1) != 0
        high = np.where(is_last, self.high[owner], np.roll(low, -1))
        return Mesh(self.block[owner], low, high, starts[order])

    def split_at(self, block: Ints, mw: Floats) -> "Mesh":
        """Cut whichever of its cells holds each output. Complex numbers sort as pairs do."""
        cells = np.searchsorted(self.block + 1j * self.low, block + 1j * mw, "right") - 1
        is_own = np.append(self.block, -1)[cells] == block
        return self.split(cells[is_own], mw[is_own])

    def divided(self, counts: Ints) -> "Mesh":
        """Each cell in so many equal parts."""
        cells = np.repeat(np.arange(len(counts)), counts - 1)
        steps = np.arange(len(cells)) - np.searchsorted(cells, cells) + 1
        width = (self.high - self.low)[cells]
        return self.split(cells, self.low[cells] + width * steps / counts[cells])

    def vertices(self, figures: Figures, is_under: bool) -> Vertices:
        """With `is_under`, no figure of any allowed output lies below the hull of its piece.

        A figure whose second derivative is at most M lies above the parabola of that curvature
        through the ends of its cell, and so above the parabola's two tangents there. The point
        where they cross is a vertex. Otherwise the vertices are the true figures at the ends.
        """
        width, curvatures = self.high - self.low, figures.curvatures(*self[:3])
        has_middle = is_under & (width > _NARROWEST_MW / 4) & curvatures.any(axis=0)
        is_used = np.column_stack([self.opens, has_middle, width > 0])
        cell, place = np.nonzero(is_used)
        mw = np.column_stack([self.low, (self.low + self.high) / 2, self.high])[is_used]
        values, middles = np.empty((figures.count, len(mw))), np.flatnonzero(place == 1)
        values[:, place != 1] = figures.at(self.block[cell[place != 1]], mw[place != 1])
        sag = (curvatures * width**2 / 4)[:, has_middle]
        values[:, middles] = (values[:, middles - 1] + values[:, middles + 1]) / 2 - sag
        return Vertices(self.block[cell], mw, place == 0, values)


def mesh_of(parts: Floats, blocks: Records) -> Mesh:
    """The blocks' parts within their boxes."""
    first, counts = (
        blocks["first_part"].ravel(),
        (blocks["end_part"] - blocks["first_part"]).ravel(),
    )
    block = np.repeat(np.arange(blocks.size), counts)
    part = np.arange(len(block)) + np.repeat(first - np.cumsum(counts) + counts, counts)
    whole = Mesh(block, parts[part, 0], parts[part, 1], np.zeros(len(block), bool))
    return whole.within(blocks["low"], blocks["high"])


def parted_at_jumps(mesh: Mesh, figures: Figures, may_jump: Flags) -> Mesh:
    """A cell stops just short of an end at which another fuel applies. That end is a cell too."""
    cells = np.flatnonzero(may_jump[mesh.block] & (mesh.high > mesh.low))
    ends, points = [mesh.low.copy(), mesh.high.copy()], []
    for own, inward in zip(ends, (np.inf, -np.inf), strict=True):
        inside_mw = np.clip(np.nextafter(own[cells], inward), ends[0][cells], ends[1][cells])
        at_end, inside = (figures.at(mesh.block[cells], mw) for mw in (own[cells], inside_mw))
        jumps = (np.abs(at_end - inside) > _JUMP * (1 + np.abs(inside))).any(axis=0)
        points.append(
            mesh.pick(cells[jumps])._replace(low=own[cells[jumps]], high=own[cells[jumps]])
        )
        own[cells[jumps]] = inside_mw[jumps]
    parts = mesh._replace(low=ends[0], high=ends[1]), *points
    joined = Mesh._make(map(np.concatenate, zip(*parts, strict=True)))
    joined = joined._replace(opens=np.zeros(len(joined.low), bool))
    return joined.pick(np.lexsort((joined.high, joined.low, joined.block))).tidy()
