"""Replays demands through one way of running a plant, with ramps carried between periods."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.registry_pb2 import PlantState
from basepoint.v1.solution_pb2 import Solution
from basepoint_service.cli.reports.output import optional
from basepoint_service.cli.reports.schedule import unbalanced_mw

Step = Callable[[DispatchRequest, PlantState], tuple[Solution, PlantState]]


@dataclass
class Totals:
    """Cost or heat is None unless every period has it. Emissions are each rate times hours."""

    cost: float | None = 0.0
    heat_gj: float | None = 0.0
    energy_served_mwh: float = 0.0
    energy_not_served_mwh: float = 0.0
    surplus_energy_mwh: float = 0.0
    periods_with_violations: int = 0
    emissions: dict[str, float] = field(default_factory=dict)

    def add(self, solution: Solution, demand_mw: float, hours: float) -> None:
        self.cost = _plus(self.cost, optional(solution, "cost_per_hour"), hours)
        self.heat_gj = _plus(self.heat_gj, optional(solution, "heat_gj_per_hour"), hours)
        imbalance_mw = unbalanced_mw(solution)
        self.energy_served_mwh += hours * (demand_mw + min(imbalance_mw, 0.0))
        self.energy_not_served_mwh += hours * max(0.0, -imbalance_mw)
        self.surplus_energy_mwh += hours * max(0.0, imbalance_mw)
        self.periods_with_violations += bool(solution.violations)
        for name in sorted(solution.emissions):
            self.emissions[name] = self.emissions.get(name, 0.0) + hours * solution.emissions[name]


def _plus(total: float | None, rate: float | None, hours: float) -> float | None:
    return None if total is None or rate is None else total + hours * rate


def replay(
    step: Step, template: DispatchRequest, demands_mw: Sequence[float], look_ahead: int
) -> Iterator[Solution]:
    """Measured outputs apply to the first period. After it, units do as they were told."""
    request, state = DispatchRequest(), PlantState()
    request.CopyFrom(template)
    start_ns, interval_ns = template.time.ToNanoseconds(), template.interval.ToNanoseconds()
    for index, demand_mw in enumerate(demands_mw):
        request.demand_mw = demand_mw
        request.forecast_mw[:] = demands_mw[index + 1 : index + 1 + look_ahead]
        request.time.FromNanoseconds(start_ns + index * interval_ns)
        solution, state = step(request, state)
        yield solution
        for unit in request.units:
            unit.ClearField("measured_mw")
