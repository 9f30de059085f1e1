"""Everything that binds a unit on its own, as columns and rows."""

import numpy as np

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.solvers.curves import Records
from basepoint_service.solvers.schedule.components.commitment import Rules, Switches
from basepoint_service.solvers.schedule.components.curves import Curves
from basepoint_service.solvers.schedule.components.figures import Schedule
from basepoint_service.solvers.schedule.components.mesh import Vertices
from basepoint_service.solvers.schedule.components.programme import Programme
from basepoint_service.solvers.schedule.components.ramps import add_ramps


class Units:
    def __init__(
        self,
        programme: Programme,
        vertices: Vertices,
        blocks: Records,
        rules: Rules,
        is_included: Flags | None = None,
    ) -> None:
        is_included = np.ones(blocks.shape[1], bool) if is_included is None else is_included
        self.vertices = vertices = vertices.pick(
            (rules.may_be_on & is_included).ravel()[vertices.block]
        )
        ends_mw, has_output = vertices.ends_mw(blocks.size)
        ends_mw = ends_mw.reshape(2, *blocks.shape)
        rules = rules._replace(may_be_on=rules.may_be_on & has_output.reshape(blocks.shape))
        self.switches = switches = Switches(programme, rules, ends_mw[0], is_included)
        self.curves = Curves(programme, vertices, switches.on.ravel(), switches.is_on.ravel())
        add_ramps(programme, self.curves.outputs, switches, blocks, ends_mw)

    def read(self, values: Floats) -> Schedule:
        is_on = values[self.switches.on] > 0.5
        return Schedule(is_on, is_on * self.curves.read_outputs(values).reshape(is_on.shape))

    def read_shares(self, values: Floats) -> tuple[Floats, Floats]:
        """Of a relaxation: how far each block is on, and its output."""
        share = values[self.switches.on]
        return share, self.curves.read_outputs(values).reshape(share.shape)

    def start_from(self, schedule: Schedule) -> tuple[Ints, Floats]:
        """The integer columns, and their values."""
        pieces, taken = self.curves.choices_for(schedule.is_on.ravel(), schedule.mw.ravel())
        return np.append(self.switches.on, pieces), np.append(schedule.is_on, taken)
