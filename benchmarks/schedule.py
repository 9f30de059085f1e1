"""Schedule: the standard days beside a MILP, the cost of looking ahead, and growth with length.

    python -m benchmarks.schedule [--cases FOLDER] [--seeds N] [--time-limit S] [--server ADDRESS]

Our times are those of whole calls in a warm process. The MILP's limit covers its search alone, and
its schedules are checked and priced on the true curves. Time limits are on the wall clock, so the
machine must be quiet.
"""

import argparse
import json
import math
import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import NamedTuple

from google.protobuf.json_format import ParseDict

from basepoint import Client
from basepoint.plant_files import load_plant
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint.v1.solution_pb2 import STATUS_OPTIMAL, STATUS_RELAXED
from basepoint_service.cli.backend import Backend, RemoteBackend
from basepoint_service.cli.local import LocalBackend
from basepoint_service.control.schedule_check import check_plan
from basepoint_service.control.schedule_horizon import pose_horizon
from basepoint_service.solvers.schedule import Plan
from basepoint_service.solvers.schedule.reach import reach_of
from benchmarks.peers import schedule_milp

GAP = 1e-4
PROFILES = {"gentle": (100.0, 48), "steep": (200.0, 48), "at the ramps' limit": (230.0, 20)}
"""Demands on coal4 that swing about 1,150 MW: the amplitude in MW, and the periods in a cycle."""


class Day(NamedTuple):
    """One figure for each seed. A run with no feasible schedule has an infinite total and gap."""

    case: str
    solver: str
    published: float | None
    totals: list[float]
    gaps: list[float]


class LookAhead(NamedTuple):
    """Medians, in seconds, of a plain Dispatch and of one that plans twelve periods."""

    profile: str
    plain_s: float
    planned_s: float


class Growth(NamedTuple):
    """`traced_mb` is the peak of Python's and NumPy's memory. `resident_mb` also counts HiGHS, and
    is how far the call raises the peak of a new, warm process."""

    profile: str
    periods: int
    seconds: float
    traced_mb: float
    resident_mb: float


def standard_days(cases: Path, seeds: int = 10, time_limit_s: float = 10.0) -> list[Day]:
    """Every entry of schedules.json. The MILP takes those that have no losses."""
    days = []
    for entry in json.loads((cases / "schedules.json").read_text()):
        plant = load_plant(cases / "plants" / f"{entry['plant']}.json")
        request = ParseDict(entry["request"], ScheduleRequest())
        request.solver.time_limit.FromNanoseconds(round(time_limit_s * 1e9))
        solvers = {"Basepoint": _ours} | ({} if plant.HasField("losses") else {"MILP": _milp})
        for name, run in solvers.items():
            totals, gaps = zip(*(run(plant, request, seed) for seed in range(seeds)), strict=True)
            days.append(Day(entry["name"], name, entry.get("published"), [*totals], [*gaps]))
    return days


def _ours(plant: Plant, request: ScheduleRequest, seed: int) -> tuple[float, float]:
    request.solver.seed = seed
    response = LocalBackend(plant).schedule(request)
    if response.status == STATUS_RELAXED or not response.HasField("relative_gap"):
        return math.inf, math.inf
    return response.objective, response.relative_gap


def _milp(plant: Plant, request: ScheduleRequest, seed: int) -> tuple[float, float]:
    first, horizon = pose_horizon(request, LocalBackend(plant).call())
    time_limit_s = request.solver.time_limit.ToNanoseconds() / 1e9
    outputs_mw, bound = schedule_milp.solve(horizon, time_limit_s, seed)
    if outputs_mw is None:
        return math.inf, math.inf
    periods = check_plan(first, horizon, Plan(outputs_mw, bound, reach_of(horizon), True))
    if any(period.outcome.checked.violations for period in periods):
        return math.inf, math.inf
    total = math.fsum(period.outcome.checked.objective for period in periods)
    return total * first.problem.interval_min / 60, (total - bound) / total


def demands_mw(profile: str, periods: int) -> list[float]:
    amplitude_mw, cycle = PROFILES[profile]
    return [1150 + amplitude_mw * math.sin(2 * math.pi * t / cycle) for t in range(periods)]


def look_ahead(backend: Backend | None = None, runs: int = 30) -> list[LookAhead]:
    """`backend` answers for coal4: this process, unless one for a server is given."""
    backend, rows = backend or LocalBackend(load_plant("coal4")), []
    for profile in PROFILES:
        now_mw, *forecast_mw = demands_mw(profile, 12)
        plain = DispatchRequest(demand_mw=now_mw)
        planned = DispatchRequest(demand_mw=now_mw, forecast_mw=forecast_mw)
        planned.solver.relative_gap = GAP
        if backend.dispatch(planned).horizon.status != STATUS_OPTIMAL:
            raise RuntimeError(f"twelve {profile} periods were not proven")
        times = [_median_s(backend.dispatch, request, runs) for request in (plain, planned)]
        rows.append(LookAhead(profile, *times))
    return rows


def _median_s(call: Callable[..., object], request: object, runs: int) -> float:
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        call(request)
        times.append(time.perf_counter() - started)
    return median(times)


def growth(lengths: tuple[int, ...] = (24, 60, 120, 240), runs: int = 5) -> list[Growth]:
    """Each length runs in a process of its own, so that its peak of memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        jobs = [(profile, periods) for profile in list(PROFILES)[1:] for periods in lengths]
        return [pool.submit(_grown, *job, runs).result() for job in jobs]


def _grown(profile: str, periods: int, runs: int) -> Growth:
    backend = LocalBackend(load_plant("coal4"))
    backend.schedule(ScheduleRequest(demands_mw=demands_mw(profile, 2)))
    request = ScheduleRequest(demands_mw=demands_mw(profile, periods))
    request.solver.relative_gap = GAP
    before_mb = _peak_resident_mb()
    if backend.schedule(request).status != STATUS_OPTIMAL:
        raise RuntimeError(f"{periods} {profile} periods were not proven")
    resident_mb = _peak_resident_mb() - before_mb
    seconds = _median_s(backend.schedule, request, runs)
    tracemalloc.start()
    backend.schedule(request)
    return Growth(profile, periods, seconds, tracemalloc.get_traced_memory()[1] / 1e6, resident_mb)


def _peak_resident_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def days_table(days: list[Day]) -> str:
    """In Markdown, as are the other tables."""
    lines = [
        "| Case | Solver | Feasible runs | Best total | Median | Worst | Published | Worst gap |",
        "|---|---|" + "---:|" * 6,
    ]
    lines += [
        f"| {day.case} | {day.solver} | {sum(map(math.isfinite, day.totals))} of {len(day.totals)} "
        f"| {min(day.totals):,.0f} | {median(day.totals):,.0f} | {max(day.totals):,.0f} "
        f"| {f'{day.published:,.0f}' if day.published else ''} | {max(day.gaps):.3%} |"
        for day in days
    ]
    return "\n".join(lines)


def look_ahead_table(rows: list[LookAhead]) -> str:
    lines = ["| Demand | Plain Dispatch | Twelve periods | Ratio |", "|---|" + "---:|" * 3]
    lines += [
        f"| {row.profile} | {1000 * row.plain_s:.2f} ms | {1000 * row.planned_s:.1f} ms "
        f"| {row.planned_s / row.plain_s:.0f} |"
        for row in rows
    ]
    return "\n".join(lines)


def growth_table(rows: list[Growth]) -> str:
    lines = [
        "| Demand | Periods | Time | For each period | Traced memory | Resident memory |",
        "|---|" + "---:|" * 5,
    ]
    lines += [
        f"| {row.profile} | {row.periods} | {1000 * row.seconds:,.0f} ms "
        f"| {1000 * row.seconds / row.periods:.2f} ms | {row.traced_mb:.2f} MB "
        f"| {row.resident_mb:.1f} MB |"
        for row in rows
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=Path, help="a folder that holds schedules.json")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--time-limit", type=float, default=10.0, help="in seconds, for each run")
    parser.add_argument("--server", help="also time look-ahead on this server's stored coal4")
    arguments = parser.parse_args()
    if arguments.cases:
        days = standard_days(arguments.cases, arguments.seeds, arguments.time_limit)
        print(days_table(days), end="\n\n")
    print(look_ahead_table(look_ahead()), end="\n\n")
    if arguments.server:
        with Client(arguments.server) as client:
            print(look_ahead_table(look_ahead(RemoteBackend(client, "coal4"))), end="\n\n")
    print(growth_table(growth()))
