"""Whole Dispatch calls in one process, at the default time limit: many demands, large fleets."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from basepoint.plant_files import load_plant
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.solution_pb2 import STATUS_OPTIMAL
from basepoint_service.cli.local import LocalBackend
from basepoint_service.control.warm_up import warm_up
from basepoint_service.model.checker import check
from benchmarks import fleets
from benchmarks.cases import Case, case_at, large_fleet, plant_in
from benchmarks.report import duration, markdown, timed


def report(folder: Path | None, quick: bool) -> str:
    if folder is None:
        plants = [load_plant("valve3_losses"), fleets.valve_fleet(40), fleets.lossy_fleet(15)]
    else:
        plants = [plant_in(folder, name) for name in ("sinha40", "chiang10", "gaing15", "basu10")]
    warm_up()
    seeds = range(2 if quick else 20)
    rows = [_row(p.id, list(_random_demands(p, 20 if quick else 200)), 1e-6) for p in plants]
    for units in (400, 1000):
        cases = [large_fleet(folder, units, seed) for seed in seeds]
        rows.append(_row(f"{units:,} valve-point units, new fleets", cases, 1e-6))
    lossy = [next(_random_demands(fleets.lossy_fleet(100, seed), 1, seed)) for seed in seeds]
    rows.append(_row("100 units with dense B and zones, new fleets", lossy, 1e-5))
    return markdown(["Plant", "Gap", "Proven", "Median", "Slowest"], rows)


def _random_demands(plant: Plant, count: int, seed: int = 0) -> Iterator[Case]:
    """Uniform from the least that the plant can deliver to the most."""
    problem = case_at(plant, 0.0).problem()
    ends = ([operating.dispatch_range[k][k] for operating in problem.ranges] for k in (0, -1))
    least_mw, most_mw = (check(problem, outputs_mw).imbalance_mw for outputs_mw in ends)
    for demand_mw in np.random.default_rng(seed).uniform(least_mw, most_mw, count):
        yield case_at(plant, demand_mw)


def _row(name: str, cases: list[Case], gap: float) -> list[str]:
    """A plant's first call includes its preparation."""
    times, statuses, backend = [], [], None
    for case in cases:
        if backend is None or backend.plant is not case.plant:
            backend = LocalBackend(case.plant)
        request = DispatchRequest(demand_mw=case.request.demand_mw, solver={"relative_gap": gap})
        times += timed(lambda b=backend, r=request: statuses.append(b.dispatch(r).solution.status))
    proven = f"{statuses.count(STATUS_OPTIMAL)} of {len(cases)}"
    return [name, f"{gap:.0e}", proven, duration(median(times)), duration(max(times))]
