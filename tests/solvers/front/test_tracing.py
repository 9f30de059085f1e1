"""How points share the time limit, on a clock that only solves advance, and their measures."""

import math
import time
from dataclasses import replace
from itertools import pairwise

import pytest

from basepoint.plant_files import load_plant
from basepoint.v1.front_pb2 import ParetoFrontRequest
from basepoint.v1.solution_pb2 import STATUS_FEASIBLE
from basepoint_service.cli.local import LocalBackend
from basepoint_service.control.front import pareto_front
from basepoint_service.model.checker import check
from basepoint_service.solvers import exact
from basepoint_service.solvers.front import measures
from basepoint_service.solvers.front.archive import Archive, Point
from basepoint_service.solvers.front.measures import Figures
from basepoint_service.solvers.front.spacing import thinned
from basepoint_service.solvers.front.trace import trace
from basepoint_service.solvers.interface import Answer, Options
from tests.control.front.support import assert_sound, steps
from tests.support.random_plants import random_problem


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def slow_front(monkeypatch):
    """A front of coal4 from a solver that takes `finds_s` for its answer and `proves_s` for its
    proof, and the seconds that it took. A list has a figure for each solve, and its last repeats.
    """
    clock, solve = Clock(), exact.solve
    call = LocalBackend(load_plant("coal4")).call()

    def run(finds_s, proves_s, deadline=math.inf, cancel_at=math.inf, **fields):
        needs_s = proves_s if isinstance(proves_s, list) else [proves_s]

        def slowly(problem, options, starts=()):
            answer, given_s = solve(problem, options, starts), options.deadline - clock.now
            needed_s = needs_s.pop(0) if len(needs_s) > 1 else needs_s[0]
            if given_s >= needed_s:
                clock.now += needed_s
                return answer
            clock.now += max(given_s, finds_s)
            return answer._replace(lower_bound=0.99 * answer.lower_bound, timed_out=True)

        monkeypatch.setattr(exact, "solve", slowly)
        monkeypatch.setattr(time, "monotonic", clock)
        timed = call._replace(deadline=deadline, is_cancelled=lambda: clock.now > cancel_at)
        return pareto_front(ParetoFrontRequest(demand_mw=1200, **fields), timed), clock.now

    return run


def test_a_plant_too_hard_to_prove_still_gets_every_point(slow_front):
    front, took_s = slow_front(finds_s=0.001, proves_s=1e6)
    assert_sound(front, 1200, STATUS_FEASIBLE)
    assert (len(front.points), front.complete) == (25, False), "its clean end is not proven"
    assert max(steps(front)) < 1.6 * min(steps(front))
    assert took_s <= 10.001
    assert all(point.relative_gap == pytest.approx(0.01, rel=0.01) for point in front.points)
    assert all("Time ran out" in point.message for point in front.points)


def test_time_that_is_left_over_goes_to_proofs(slow_front):
    """The first points get a share of 0.35 s, and the later ones are easy."""
    front, took_s = slow_front(finds_s=0.001, proves_s=[0.1] * 4 + [0.5] * 3 + [0.01])
    assert_sound(front, 1200)
    assert took_s < 10


def test_time_that_is_left_over_proves_the_clean_end(slow_front):
    front, took_s = slow_front(finds_s=0.001, proves_s=[0.1, 2.0, 0.01])
    assert front.complete
    assert took_s < 10


def test_near_its_deadline_it_returns_the_even_points_that_it_has(slow_front):
    front, took_s = slow_front(finds_s=0.1, proves_s=0.1, deadline=3.0, max_points=200)
    assert not front.complete
    assert 15 < len(front.points) < 30
    assert max(steps(front)) < 2.6 * min(steps(front))
    assert took_s < 3.05


def test_a_cancelled_call_stops(slow_front):
    front, took_s = slow_front(finds_s=0.01, proves_s=0.01, cancel_at=0.1, max_points=500)
    assert not front.complete
    assert took_s < 0.13


def archive_of(*pairs):
    archive = Archive()
    for cost, emission in pairs:
        archive.add(Point([], None, cost, emission))
    return archive


def test_the_archive_keeps_only_what_nothing_dominates():
    archive = archive_of((5, 5), (4, 6), (6, 6), (5, 5), (9, 1), (4, 4), (1, 9), (9, 2), (1, 8))
    assert [(p.cost, p.emission) for p in archive.points] == [(9, 1), (4, 4), (1, 8)]


def test_thinning_a_crowded_front_spreads_it_evenly():
    places = [k / 100 for k in range(101)] + [0.3 + k / 10_000 for k in range(1, 100)]
    kept = thinned(archive_of(*((2 - x, 1 + x) for x in places)).points, 11)
    assert (kept[0].emission, kept[-1].emission) == (1, 2)
    assert [b.emission - a.emission for a, b in pairwise(kept)] == pytest.approx(
        [0.1] * 10, abs=0.04
    )


def test_measures_worked_out_on_paper():
    front = [Figures(0, 10), Figures(1, 4), Figures(3, 3), Figures(10, 0)]
    assert measures.spacing(front) == pytest.approx(math.sqrt((49 + 9 + 9 + 100) / 4 - 5.75**2))
    assert measures.maximum_spread(front) == pytest.approx(math.sqrt(200))
    assert measures.reference_point(front) == (11, 11)
    assert measures.hypervolume(front, Figures(11, 11)) == 11 * 1 + 10 * 6 + 8 * 1 + 1 * 3
    assert measures.hypervolume(front, Figures(5, 5)) == 4 * 1 + 2 * 1
    assert measures.abatement_costs(front) == pytest.approx([1 / 6, 2, 7 / 3])
    assert measures.best_compromise(front) == 1


def test_caps_at_which_the_solver_gives_up_are_not_taken_for_a_gap(monkeypatch):
    """Here it gives up on the first three caps between the ends, which include the edge."""
    solve, failures = exact.solve, [None] * 3

    def patchy(problem, options, starts=()):
        if failures and 3.72 < problem.caps.get("NOx", 0) < 3.7935402:
            return Answer(starts[0], failures.pop())
        return solve(problem, options, starts)

    monkeypatch.setattr(exact, "solve", patchy)
    front = LocalBackend(load_plant("coal4")).pareto_front(ParetoFrontRequest(demand_mw=1200))
    assert not failures
    assert_sound(front, 1200)
    assert len(front.points) == 25


def test_random_problems_with_every_feature_end_in_few_solves_with_true_bounds(monkeypatch):
    solve, solves, fronts = exact.solve, [], 0
    monkeypatch.setattr(exact, "solve", lambda *given: solves.append(given) or solve(*given))
    for seed in range(150):
        problem = random_problem(seed)
        if not problem.plant.pollutants or problem.objective.emission_prices:
            continue
        if (cheapest := solve(problem, Options(relative_gap=1e-10))).outputs_mw is None:
            continue
        solves.clear()
        points, complete = trace(problem, "NOx", cheapest, 12, Options(time.monotonic() + 100))
        assert complete, seed
        assert len(solves) < 100, seed
        assert all(a.cost < b.cost and a.emission > b.emission for a, b in pairwise(points)), seed
        for point in points:
            capped = replace(problem, caps={**problem.caps, "NOx": point.emission})
            rival = check(capped, solve(capped, Options(), [point.outputs_mw]).outputs_mw)
            if rival.emissions["NOx"] <= point.emission:
                assert rival.objective >= point.lower_bound - 1e-9 * abs(point.cost), seed
        fronts += len(points) > 1
    assert fronts > 20


def test_an_overload_within_the_tolerance_does_not_shrink_the_front_to_one_point():
    """U1 is held at its minimum, which just passes the limit."""
    plant = load_plant("coal4")
    limit = {"id": "line", "unit_factors": {"U1": 1}, "max_mw": plant.units[0].min_mw - 7e-7}
    request = ParetoFrontRequest(demand_mw=1000, max_points=4, flow_limits=[limit])
    front = LocalBackend(plant).pareto_front(request)
    assert_sound(front, 1000)
    assert len(front.points) == 4
