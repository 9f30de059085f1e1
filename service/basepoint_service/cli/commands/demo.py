"""`basepoint demo`: a day of five-minute dispatches, through the client and a real server."""

import math
import shlex
import shutil
import sys
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from statistics import median, quantiles
from typing import Annotated, NamedTuple

import typer

from basepoint import Client
from basepoint.plant_files import load_plant
from basepoint.v1.dispatch_pb2 import DispatchRequest, DispatchResponse
from basepoint.v1.solution_pb2 import HOLD_RAMP, STATUS_OPTIMAL
from basepoint_service.cli.commands.demo_plants import LOADS, PAUSE_S, simulate
from basepoint_service.cli.commands.demo_server import temporary_server
from basepoint_service.cli.reports.compiling import compile_notice
from basepoint_service.cli.reports.output import Cell, Column, optional, print_facts, print_table
from basepoint_service.cli.reports.progress import progress

_PLANT, _PAGE_ADDRESS = "coal4", "127.0.0.1:8080"
_STEP_MIN, _DAY_MIN = 5, 24 * 60
_COAL_GJ_PER_TONNE = 26.0
_DEMAND_MW_AT_MINUTE = {
    0: 1010,
    210: 925,
    330: 950,
    380: 1020,
    410: 1230,
    540: 1300,
    780: 1160,
    990: 1190,
    1110: 1390,
    1230: 1330,
    1260: 1130,
    _DAY_MIN: 1010,
}
"""An invented day, with a morning rise and an evening fall that one unit cannot follow alone."""


class _Step(NamedTuple):
    start: datetime
    demand_mw: float
    response: DispatchResponse
    round_trip_ms: float

    @property
    def ramp_limited(self) -> list[str]:
        setpoints = self.response.solution.setpoints
        return [setpoint.unit_id for setpoint in setpoints if HOLD_RAMP in setpoint.held_by]


def demo(
    live: Annotated[
        bool,
        typer.Option("--live", help="Keep simulated plants running for the operator's page."),
    ] = False,
    http_listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where --live serves the page.")
    ] = _PAGE_ADDRESS,
) -> None:
    """Start a server, dispatch the plant coal4 through a day, and stop the server."""
    from basepoint_service.control.warm_up import warm_up

    with compile_notice():
        warm_up()
    if live:
        _keep_running(http_listen)
        return
    with temporary_server("--plant", _PLANT) as (address, _), Client(address) as client:
        print(f"Started a server at {address}, with {_PLANT}: four coal units of 220 to 360 MW.")
        print(f"Each ramps at most 20 MW in {_STEP_MIN} minutes. Dispatching a day of demands.")
        steps = list(_replay(client))
    print("\nEvery hour, and every interval in which a ramp binds:\n")
    _print_steps([step for step in steps if step.start.minute == 0 or step.ramp_limited])
    print()
    print_facts([*_service_facts(steps), *_fuel_facts(steps)])
    print(f"\nThe server has stopped. Next, try: {_command()} front {_PLANT} --demand 1200")
    print("For the operator's page, with simulated plants that keep running, run:")
    print(f"    {_command()} demo --live")
    print(f"Then open http://{_PAGE_ADDRESS}/")


def _command() -> str:
    """After `make demo` it is not on the path."""
    return "basepoint" if shutil.which("basepoint") else shlex.quote(sys.argv[0])


def _keep_running(http_listen: str) -> None:
    plants = [flag for load in LOADS for flag in ("--plant", load.plant_id)]
    flags = (*plants, "--http-listen", http_listen, "--retention", "1h")
    with temporary_server(*flags) as (address, http_address), Client(address) as client:
        print(f"The operator's page is at http://{http_address}/ and gRPC is at {address}.")
        print(
            f"Every {PAUSE_S:g} s is five minutes of an invented day. Ctrl-C ends it.", flush=True
        )
        simulate(client, None, PAUSE_S)


def _replay(client: Client) -> Iterator[_Step]:
    import numpy as np

    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    minutes = range(0, _DAY_MIN, _STEP_MIN)
    trend_mw = np.interp(minutes, list(_DEMAND_MW_AT_MINUTE), list(_DEMAND_MW_AT_MINUTE.values()))
    with progress("Dispatching", len(minutes)) as advance:
        for minute, mw in zip(minutes, trend_mw.tolist(), strict=True):
            start, demand_mw = (
                midnight + timedelta(minutes=minute),
                round(mw + 4 * math.sin(minute)),
            )
            sent = time.perf_counter()
            response = client.dispatch(_PLANT, demand_mw, time=start)
            yield _Step(start, demand_mw, response, 1000 * (time.perf_counter() - sent))
            advance()


def _print_steps(steps: list[_Step]) -> None:
    columns = [
        Column("Time"),
        Column("Demand\nMW", ",.0f"),
        *(Column(f"{unit.unit_id}\nMW", ".1f") for unit in steps[0].response.solution.setpoints),
        Column("Cost\nper h", ",.0f"),
        Column("Proven\ngap", ".0e"),
        Column("Call\nms", ".1f"),
        Column("Ramp-limited"),
    ]

    def row(step: _Step) -> list[Cell]:
        solution = step.response.solution
        return [
            f"{step.start:%H:%M}",
            step.demand_mw,
            *(setpoint.mw for setpoint in solution.setpoints),
            solution.cost_per_hour,
            optional(solution, "relative_gap"),
            step.round_trip_ms,
            " ".join(step.ramp_limited),
        ]

    print_table(columns, map(row, steps))


def _service_facts(steps: list[_Step]) -> Iterator[tuple[str, str]]:
    solutions = [step.response.solution for step in steps]
    proven = [solution.relative_gap for solution in solutions if solution.status == STATUS_OPTIMAL]
    trips_ms = [step.round_trip_ms for step in steps]
    solve_ms = median(step.response.solve_time.ToNanoseconds() for step in steps) / 1e6
    yield "Dispatches", f"{steps[-1].response.revision}, each stored before its reply"
    yield "Proven optimal", f"{len(proven)}, with a largest gap of {max(proven, default=0):.0e}"
    yield "Violations", str(sum(len(solution.violations) for solution in solutions))
    yield "Ramps bind in", f"{sum(bool(step.ramp_limited) for step in steps)} intervals"
    slowest_ms = quantiles(trips_ms, n=100)[-1]
    yield "Latency", f"median {median(trips_ms):.1f} ms, 99th percentile {slowest_ms:.1f} ms"
    yield "Of which solving", f"median {solve_ms:.2f} ms"


def _fuel_facts(steps: list[_Step]) -> Iterator[tuple[str, str]]:
    """Against the same plant on equal shares all day, which its ramps allow."""
    from basepoint_service.cli.local import LocalBackend

    plant, hours = LocalBackend(load_plant(_PLANT)), _STEP_MIN / 60
    equal_gj = saved_gj = saved_cost = 0.0
    for step in steps:
        equal = plant.baselines(DispatchRequest(demand_mw=step.demand_mw)).equal_shares
        assert equal and equal.heat_gj_per_hour and equal.cost_per_hour
        equal_gj += hours * equal.heat_gj_per_hour
        saved_gj += hours * (equal.heat_gj_per_hour - step.response.solution.heat_gj_per_hour)
        saved_cost += hours * (equal.cost_per_hour - step.response.solution.cost_per_hour)
    coal = f"{saved_gj / _COAL_GJ_PER_TONNE:,.0f} tonnes of coal"
    yield "Fuel saved", f"{saved_gj:,.0f} GJ or {coal}, {saved_gj / equal_gj:.1%} of equal shares'"
    yield "Money saved", f"{saved_cost:,.0f} in the day, at 30 a tonne"
