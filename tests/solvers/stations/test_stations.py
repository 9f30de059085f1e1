"""The search over stations, against the main search, enumeration and SciPy's assignment."""

import math
import os
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from basepoint.v1.solution_pb2 import STATUS_OPTIMAL
from basepoint_service.model.checker import check
from basepoint_service.model.plant import Losses
from basepoint_service.solvers import exact
from basepoint_service.solvers.exact import driver
from basepoint_service.solvers.exact.rows import inputs_of, rows_of
from basepoint_service.solvers.interface import Options
from basepoint_service.solvers.stations.search import StationSearch
from basepoint_service.solvers.stations.transportation import assign, new_paths
from basepoint_service.solvers.stations.tree import Goal
from benchmarks.stations import FAMILIES, station
from tests.control.plants import request
from tests.support.faults import fault
from tests.support.random_plants import met_by, planted_problem
from tests.support.round_plants import round_problem

pytestmark = pytest.mark.usefixtures("kernels")

SEEDS = range(int(os.environ.get("BASEPOINT_TEST_SEEDS", "150")))
BY_WORK = Options(most_batches=60)
"""A tenth of a second or so, but the same on any machine."""


@pytest.mark.parametrize(
    "name",
    [
        "sister",
        "identical_pf",
        "identical_ramps",
        "engines",
        "coal_cubic",
        "identical_losses",
        "wind_negative_losses",
    ],
)
def test_the_reported_stations_are_proven(client, name):
    case = fault(f"alike_{name}")
    asked = request(case["plant"], **case["request"], solver={"time_limit": "100s"})
    solution = client.dispatch(asked).solution
    assert solution.status == STATUS_OPTIMAL
    assert solution.evaluations < 50_000


@pytest.mark.parametrize("units", [12, 24, 48])
@pytest.mark.parametrize("family", FAMILIES[:5])
def test_seeded_stations_are_proven_with_little_work(family, units):
    for seed in (0, 1, 8):
        problem = station(family, units, seed).problem()
        answer = exact.solve(problem, BY_WORK)
        checked = check(problem, answer.outputs_mw)
        assert checked.violations == []
        assert BY_WORK.proves(checked.objective, answer.lower_bound)
        assert exact.solve(problem, BY_WORK) == answer


@pytest.mark.parametrize("family", FAMILIES)
def test_small_stations_agree_with_the_main_search_alone(monkeypatch, family):
    """Reserve that binds on some must not be lost, although this search knows nothing of it."""
    problems = [station(family, 7, seed).problem() for seed in range(12)]
    problems[::3] = [replace(each, reserve_mw=0.15 * each.demand_mw) for each in problems[::3]]
    monkeypatch.setattr(driver, "_BATCH", 300)
    together = [exact.solve(each, Options(relative_gap=1e-9)) for each in problems]
    monkeypatch.setattr(driver, "sisters_of", lambda *_: None)
    for problem, answer in zip(problems, together, strict=True):
        alone = exact.solve(problem, Options(relative_gap=1e-9))
        if alone.outputs_mw is None:
            assert answer.outputs_mw is None
            continue
        least, checked = (
            check(problem, alone.outputs_mw).objective,
            check(problem, answer.outputs_mw),
        )
        assert checked.violations == []
        assert answer.lower_bound <= least + 1e-9
        assert checked.objective == pytest.approx(least, rel=2e-9)


def test_a_large_station_with_a_b_matrix_gets_a_close_bound():
    problem = station(FAMILIES[5], 72, 0).problem()
    answer = exact.solve(problem, BY_WORK)
    assert Options(relative_gap=1e-3).proves(
        check(problem, answer.outputs_mw).objective, answer.lower_bound
    )


@pytest.mark.parametrize("planted", [planted_problem, round_problem])
def test_any_grouping_of_any_units_gives_the_optimum(planted):
    """Alone, with no incumbent to start from, on units that are nothing like sisters."""
    for seed in SEEDS:
        problem, planted_mw = planted(seed, 5)
        losses = problem.losses and Losses(None, problem.losses.b0, problem.losses.b00_mw)
        problem = met_by(replace(problem, losses=losses), planted_mw, {}, None)
        free = [i for i, each in enumerate(problem.ranges) if not each.is_pinned]
        cut = random.Random(seed).randint(0, len(free))
        if not (stations := [each for each in (free[:cut], free[cut:]) if each]):
            continue
        inputs = inputs_of(problem, rows_of(problem), 0, 0)
        prices = inputs.rows[:-1, 1]
        constant = float((inputs.pinned[:, 1:] @ prices).sum())
        goal = Goal(inputs.pieces, prices, constant, problem.demand_mw)
        search = StationSearch(problem, stations, goal)
        least = check(problem, exact.solve(problem, Options(relative_gap=1e-9)).outputs_mw)
        found_mw = search.advance(1e8, math.inf, 1e-4)
        assert least.objective - 2e-4 <= search.bound <= least.objective + 1e-9, seed
        if found_mw:
            found = check(problem, found_mw)
            assert found.violations == least.violations, seed
            assert found.objective >= search.bound, seed


@pytest.mark.parametrize("seed", range(40))
def test_the_assignment_is_the_cheapest_and_its_duals_prove_it(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 5, rng.integers(1, 6))
    costs = rng.integers(0, 6, (sizes.sum(), len(sizes))).astype(float)
    costs[rng.random(costs.shape) < 0.25] = math.inf
    duals, groups = rng.normal(size=len(sizes)), np.zeros(len(costs), np.int64)
    is_possible = assign(costs, sizes, duals, groups, new_paths(len(sizes)))
    places = np.minimum(np.repeat(costs, sizes, axis=1), 1e6)
    least = places[linear_sum_assignment(places)].sum()
    assert is_possible == (least < 1e6)
    if is_possible:
        assert np.bincount(groups, minlength=len(sizes)).tolist() == sizes.tolist()
        assert costs[np.arange(len(costs)), groups].sum() == least
        assert (costs - duals).min(axis=1).sum() + sizes @ duals == pytest.approx(least)
