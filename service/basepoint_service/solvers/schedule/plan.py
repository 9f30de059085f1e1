"""The steps of solving a horizon."""

import math
from typing import NamedTuple

import numpy as np

from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.schedule.giving_way import closest, eased
from basepoint_service.solvers.schedule.model import Incumbent, build_model
from basepoint_service.solvers.schedule.periods import roll
from basepoint_service.solvers.schedule.reach import Horizon, Reach, reach_of
from basepoint_service.solvers.schedule.search import Search


class Plan(NamedTuple):
    """A schedule, which is not yet checked. It always has outputs, by period and then by unit.

    `lower_bound` is on the sum of the periods' objectives. If the outputs break a row, it is that
    of the horizon as eased for them. `ran_out` means that they break a row with no proof that they
    must.
    """

    outputs_mw: list[list[float]]
    lower_bound: float | None
    reach: Reach
    ran_out: bool


def solve(horizon: Horizon, options: Options, first_mw: list[float] | None = None) -> Plan:
    """The cheapest schedule, or the cheapest of the closest ones if not everything can be met.

    `first_mw` is a dispatch of the first period. That period then meets its rows as well as this
    dispatch does, whatever comes of the later ones.
    """
    first = None if first_mw is None else np.array(first_mw, dtype=np.float64)
    if first is not None:
        horizon = [eased(horizon[0], first), *horizon[1:]]
    reach, ran_out = reach_of(horizon), False
    model = build_model(horizon, reach).tightened()
    best = Incumbent(model, roll(horizon, reach, model, first, options))
    if best.value == math.inf:
        firm = 0 if first is None else 1
        outputs, reach, is_proven_infeasible = closest(horizon, reach, best.outputs, firm, options)
        asked, horizon = horizon, [eased(*each) for each in zip(horizon, outputs, strict=True)]
        ran_out = not is_proven_infeasible and list(asked) != horizon
        best = Incumbent(build_model(horizon, reach).tightened(), outputs)
    search = Search(horizon, reach, best, options)
    search.run()
    bound = search.bound if math.isfinite(search.bound) else None
    return Plan(best.outputs.tolist(), bound, reach, ran_out)
