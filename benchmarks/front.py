"""ParetoFront beside pymoo's NSGA-II: the time for 100 points, and the hypervolume of each.

    python -m benchmarks.front [--cases FOLDER] [--runs N]

Our time is that of the whole call in a warm process: validating, solving, checking, explaining
and encoding. The peer's is that of its search alone, and its points are then checked and priced
on the true curves. Both hypervolumes are taken to the reference point of our front.
"""

import argparse
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from basepoint.plant_files import load_plant
from basepoint.v1.front_pb2 import ParetoFrontRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.solution_pb2 import STATUS_OPTIMAL
from basepoint_service.cli.local import LocalBackend
from basepoint_service.control.front import pareto_front
from basepoint_service.control.pose import pose
from basepoint_service.model.checker import check
from basepoint_service.solvers.front.measures import Figures, hypervolume
from benchmarks.peers import nsga2

POINTS = 100
_BUNDLED = {"coal4": 1200.0, "sulphur3": 300.0}
_STANDARD = {"basu10": 2000.0, "basu40": 10500.0}


class Row(NamedTuple):
    """Times are CPU seconds. They and the peer's hypervolume are medians over the runs."""

    plant: str
    demand_mw: float
    points: int
    proven: int
    our_s: float
    peer_s: float
    our_hypervolume: float
    peer_hypervolume: float


def measure(cases: Path | None = None, runs: int = 5) -> list[Row]:
    """The bundled plants, and with a folder of cases basu10 and basu40 as well."""
    sources: dict[str | Path, float] = dict(_BUNDLED)
    if cases is not None:
        sources |= {cases / "plants" / f"{name}.json": mw for name, mw in _STANDARD.items()}
    return [compare(load_plant(source), demand_mw, runs) for source, demand_mw in sources.items()]


def compare(plant: Plant, demand_mw: float, runs: int) -> Row:
    """The two take turns, so that both meet the same load on the machine. Each run has its seed."""
    backend = LocalBackend(plant)
    request = ParetoFrontRequest(demand_mw=demand_mw, max_points=POINTS)
    ours = backend.pareto_front(request)
    problem, name = pose(request, backend.call()).problem, ours.pollutant
    reference = Figures(ours.hypervolume_reference.objective, ours.hypervolume_reference.emission)
    nsga2.front(problem, name, seed=0, generations=2)
    our_s, peer_s, peer_volumes = [], [], []
    for seed in range(runs):
        started = time.process_time()
        pareto_front(request, backend.call())
        between = time.process_time()
        found = nsga2.front(problem, name, seed)
        our_s.append(between - started)
        peer_s.append(time.process_time() - between)
        checked = [check(problem, outputs_mw) for outputs_mw in found]
        feasible = [Figures(c.objective, c.emissions[name]) for c in checked if not c.violations]
        peer_volumes.append(hypervolume(sorted(feasible), reference))
    proven = sum(point.status == STATUS_OPTIMAL for point in ours.points)
    times, volumes = (median(our_s), median(peer_s)), (ours.hypervolume, median(peer_volumes))
    return Row(plant.id, demand_mw, len(ours.points), proven, *times, *volumes)


def table(rows: list[Row]) -> str:
    """In Markdown."""
    lines = [
        "| Plant | Demand, MW | Points proven | Basepoint | NSGA-II | Times faster "
        "| Hypervolume | NSGA-II's |",
        "|---|" + "---:|" * 7,
    ]
    lines += [
        f"| {row.plant} | {row.demand_mw:,.0f} | {row.proven} of {row.points} "
        f"| {1000 * row.our_s:,.1f} ms | {1000 * row.peer_s:,.0f} ms "
        f"| {row.peer_s / row.our_s:.1f} | {row.our_hypervolume:.6g} "
        f"| {row.peer_hypervolume:.6g} ({row.peer_hypervolume / row.our_hypervolume:.1%}) |"
        for row in rows
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=Path, help="a folder that holds plants/basu10.json")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    print(table(measure(arguments.cases, arguments.runs)))
