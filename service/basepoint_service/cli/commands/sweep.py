"""`basepoint sweep`: the optimal loading over a plant's whole range, and what it saves."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import typer

from basepoint.networks import under
from basepoint.plots.labels import objective_units
from basepoint.plots.sweep import Saved, SweepRow, plot_sweep
from basepoint.v1.condition_pb2 import UnitCondition
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.solution_pb2 import Solution
from basepoint_service.cli.backend import Backend, Target
from basepoint_service.cli.options.request import Conditions, ObjectiveOptions, SolverChoice
from basepoint_service.cli.options.states import overlaid
from basepoint_service.cli.options.values import number
from basepoint_service.cli.reports.flows import Flows, FlowsFormat, print_flows_csv
from basepoint_service.cli.reports.output import PlotFile, optional
from basepoint_service.cli.reports.progress import progress
from basepoint_service.cli.reports.sweep import print_sweep
from basepoint_service.model.checker import Checked

_USUAL_ROWS, _MOST_ROWS, _MOST_SETPOINTS = 30, 10_000, 2_000_000
_HOURS_IN_A_LEAP_YEAR = 8_784
_SAME_MW = 1e-6

_mw = partial(typer.Option, parser=number, metavar="MW")


@dataclass(frozen=True)
class Range:
    """The demands to dispatch."""

    from_mw: Annotated[
        float | None, _mw("--from", help="The first demand. The plant's minimum if unset.")
    ] = None
    to_mw: Annotated[
        float | None, _mw("--to", help="The last demand. The plant's maximum if unset.")
    ] = None
    step: Annotated[float | None, _mw(help="The step in demand. About 30 rows if unset.")] = None

    def demands(self, backend: Backend, request: DispatchRequest) -> list[float]:
        """Both ends, and between them steps from --from, or else the multiples of the step."""
        if self.step is not None and self.step <= 0:
            raise typer.BadParameter("give a step above zero", param_hint="'--step'")
        below_mw = 2 * sum(min(unit.min_mw, 0.0) for unit in backend.plant.units)
        low = _nearest_met(backend, request, below_mw) if self.from_mw is None else self.from_mw
        beyond_mw = 2 * sum(max(unit.max_mw, 0.0) for unit in backend.plant.units) + 1
        high = _nearest_met(backend, request, beyond_mw) if self.to_mw is None else self.to_mw
        if low > high + _SAME_MW:
            raise typer.BadParameter(f"the sweep would run backward, from {low:g} to {high:g} MW")
        if high - low <= _SAME_MW:
            return [low]
        step = self.step or _round_step((high - low) / _USUAL_ROWS)
        most = min(_MOST_ROWS, _MOST_SETPOINTS // len(backend.plant.units))
        if (high - low) / step > most:
            fault = f"that is over the limit of {most:,} rows: give {(high - low) / most:g} or more"
            raise typer.BadParameter(fault, param_hint="'--step'")
        first = low if self.from_mw is not None else low - low % step
        inner = (round(first + k * step, 9) for k in range(math.ceil((high - first) / step)))
        return [low, *(mw for mw in inner if low + _SAME_MW < mw < high - _SAME_MW), high]


def sweep(
    span: Range,
    conditions: Conditions,
    objective: ObjectiveOptions,
    solver: SolverChoice,
    output: FlowsFormat,
    target: Target,
    hours_per_year: Annotated[
        float,
        typer.Option(parser=number, metavar="HOURS", help="Running hours, for the yearly saving."),
    ] = 8760,
    plot: PlotFile = None,
) -> None:
    """Show the optimal loading at each demand, and what it saves against equal and pro-rata shares.

    No ramp is carried from one demand to the next, or from a server. It stores nothing.
    """
    if not 0 < hours_per_year <= _HOURS_IN_A_LEAP_YEAR:
        fault = f"give more than 0 and at most {_HOURS_IN_A_LEAP_YEAR:,}"
        raise typer.BadParameter(fault, param_hint="'--hours-per-year'")
    request = DispatchRequest()
    for options in (objective, solver):
        options.apply(request)
    with target.open(ignore_state=True) as backend:
        plant = backend.plant
        conditions.apply(request, plant)
        rows = _rows(backend, request, span.demands(backend, request), hours_per_year)
    if output.csv_table:
        network = under(plant.network, request.network)
        answers = ((row.demand_mw, Flows(network, row.demand_mw, row.solution)) for row in rows)
        print_flows_csv(output.csv_table, "demand_mw", answers)
    else:
        per_mwh = objective_units(plant, request.objective, rows[0].solution).per_mwh
        print_sweep(rows, hours_per_year, output, per_mwh)
    if plot:
        plot_sweep(plot, plant.id, rows, hours_per_year)


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least)


def _nearest_met(backend: Backend, request: DispatchRequest, demand_mw: float) -> float:
    """The demand nearest to this one that the plant can meet, net of its losses."""
    probe = DispatchRequest(
        demand_mw=min(demand_mw, 1e9), units=request.units, emission_caps=request.emission_caps
    )
    probe.objective.CopyFrom(request.objective)
    probe.flow_limits.extend(request.flow_limits)
    if request.HasField("network"):
        probe.network.CopyFrom(request.network)
    if request.HasField("interval"):
        probe.interval.CopyFrom(request.interval)
    solution = backend.dispatch(probe).solution
    delivered_mw = math.fsum(setpoint.mw for setpoint in solution.setpoints) - solution.loss_mw
    return max(round(delivered_mw, 8), 0.0)


def _rows(
    backend: Backend, request: DispatchRequest, demands: list[float], hours_per_year: float
) -> list[SweepRow]:
    from basepoint_service.cli.local import LocalBackend

    here, rows = LocalBackend(backend.plant), []
    with progress("Dispatching", len(demands)) as advance:
        for demand_mw in demands:
            request.demand_mw = demand_mw
            solution = backend.dispatch(request).solution
            equal, pro_rata, _ = here.baselines(_with_energy_held(request, solution))
            saved = (_saved(each, solution, hours_per_year) for each in (equal, pro_rata))
            rows.append(SweepRow(demand_mw, solution, *saved))
            advance()
    return rows


def _with_energy_held(request: DispatchRequest, solution: Solution) -> DispatchRequest:
    """Holds storage, wind and solar at the optimum's outputs, so that they add no saving."""
    held = [
        UnitCondition(id=each.unit_id, min_mw=each.mw, max_mw=each.mw)
        for each in solution.setpoints
        if not each.is_off and (each.HasField("stored_mwh") or each.HasField("curtailed_mw"))
    ]
    alike = DispatchRequest()
    alike.CopyFrom(request)
    del alike.units[:]
    alike.units.extend(overlaid(request.units, held))
    return alike


def _saved(baseline: Checked | None, solution: Solution, hours_per_year: float) -> Saved:
    def less(field: str) -> float | None:
        usual, optimal = getattr(baseline, field), optional(solution, field)
        return None if usual is None or optimal is None else usual - optimal

    if baseline is None or solution.violations:
        return Saved()
    cost = less("cost_per_hour")
    return Saved(less("heat_gj_per_hour"), cost, None if cost is None else cost * hours_per_year)
