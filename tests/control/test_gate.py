"""Whatever a solver returns, nothing unsafe or unproven is sent."""

import math
import time

import pytest
from pytest import approx

from basepoint.v1.registry_pb2 import PlantState
from basepoint.v1.solution_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL, STATUS_RELAXED
from basepoint_service.control.call import Call
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.control.dispatch import dispatch
from basepoint_service.control.explaining import beyond_range
from basepoint_service.control.planning import forecast
from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.solvers import constraint_relaxation, exact, registry
from basepoint_service.solvers.interface import Answer
from basepoint_service.solvers.solver import Solver
from tests.control.planning.days import battery, hourly, thermal
from tests.control.plants import measured, outputs, plant, request, unit

PLANT = plant(unit("A", 10, ramp=20, zones=[(40, 45)]), unit("B", 20))
UNSAFE = {
    "not finite": [math.nan, 50.0],
    "beyond a ramp": [80.0, 20.0],
    "inside a zone": [42.0, 58.0],
    "too few": [70.0],
    "none": None,
}


def solved(demand_mw=100, deadline=math.inf, **fields):
    asked = request(PLANT, demand_mw, units=measured(A=50), **fields)
    return dispatch(asked, Call(decode_plant(asked.plant), PlantState(), 0, deadline))[0].solution


def answering(*fields, **named):
    return lambda problem, options: Answer(*fields, **named)


def crash(problem, options):
    raise ZeroDivisionError


@pytest.mark.parametrize(
    "solve",
    [*(answering(mw) for mw in UNSAFE.values()), answering([60.0, 30.0]), crash],
    ids=[*UNSAFE, "off balance", "raises"],
)
def test_a_failed_heuristic_falls_back_on_exact(monkeypatch, solve):
    monkeypatch.setattr(registry, "find", lambda name: Solver(name, "", solve, lambda: None))
    solution = solved(solver={"name": "faulty"})
    assert (solution.status, outputs(solution)) == (STATUS_OPTIMAL, approx([70, 30]))
    assert (solution.solver, solution.fallback_from) == ("exact", "faulty")
    assert "fell back" in solution.message


def test_a_failure_of_exact_is_answered_by_constraint_relaxation_and_owned_up_to(monkeypatch):
    monkeypatch.setattr(exact, "solve", crash)
    solution = solved()
    assert outputs(solution) == approx([70, 30])
    assert "failed" in solution.message


@pytest.mark.parametrize(
    "closest", [*(answering(mw) for mw in UNSAFE.values()), crash], ids=[*UNSAFE, "raises"]
)
def test_a_failure_of_the_last_resort_is_refused(monkeypatch, closest):
    monkeypatch.setattr(constraint_relaxation, "closest", closest)
    with pytest.raises(Refusal) as caught:
        solved(500)
    assert caught.value.code is Code.INTERNAL


@pytest.mark.parametrize("bound", [1400.1, math.inf, -math.inf, math.nan])
def test_a_bound_that_cannot_be_true_proves_nothing(monkeypatch, bound):
    monkeypatch.setattr(exact, "solve", answering([60.0, 40.0], bound))
    solution = solved()
    assert solution.status == STATUS_FEASIBLE
    assert not solution.HasField("lower_bound")
    assert not solution.HasField("relative_gap")


def test_the_best_at_the_time_limit_is_feasible_with_its_gap_and_no_price(monkeypatch):
    monkeypatch.setattr(exact, "solve", answering([60.0, 40.0], 1260.0, timed_out=True))
    solution = solved()
    assert (solution.status, solution.relative_gap) == (STATUS_FEASIBLE, approx(0.1))
    assert "Time ran out" in solution.message
    assert not solution.HasField("marginal_price")
    assert solved(solver={"relative_gap": 0.11}).status == STATUS_OPTIMAL


def test_a_time_limit_is_not_infeasibility(monkeypatch):
    monkeypatch.setattr(exact, "solve", answering(None, 0.0, timed_out=True))
    monkeypatch.setattr(
        constraint_relaxation, "closest", answering([60.0, 30.0], timed_out=True, is_least=False)
    )
    solution = solved()
    assert solution.status == STATUS_RELAXED
    assert "Time ran out before any feasible dispatch was found" in solution.message
    assert "time ran out" in solution.violations[0].message
    assert "gap" not in solution.violations[0].message


def test_the_search_leaves_time_to_relax_and_both_end_before_the_deadline(monkeypatch):
    deadlines = []

    def noting(answer):
        return lambda problem, options: deadlines.append(options.deadline) or answer

    monkeypatch.setattr(exact, "solve", noting(Answer(None, math.inf)))
    monkeypatch.setattr(constraint_relaxation, "closest", noting(Answer([70.0, 100.0])))
    deadline = time.monotonic() + 1000
    solved(500, deadline, solver={"time_limit": "3600s"})
    assert deadlines[0] < deadlines[1] < deadline


def test_a_failed_plan_leaves_the_periods_own_dispatch(monkeypatch):
    monkeypatch.setattr(forecast, "look_ahead", lambda *_: ([0, 100], None))
    solution = solved(forecast_mw=[120])
    assert outputs(solution) == approx([70, 30])
    assert "forecast failed" in solution.message


@pytest.mark.parametrize("step", ["look_ahead", "look_ahead_steadily"])
def test_a_failed_plan_for_steady_storage_gives_the_dispatch_with_no_forecast(monkeypatch, step):
    day = hourly(thermal("base", 0, 100, 10), thermal("peaker", 0, 50, 90), battery())

    def steady(**fields):
        asked = request("", 60, units=[{"id": "battery", "stored_mwh": 10}], steady={}, **fields)
        return dispatch(asked, Call(decode_plant(day), PlantState(), 0))[0]

    plain = steady().solution
    assert outputs(steady(forecast_mw=[130]).solution) == approx([80, 0, -20])
    monkeypatch.setattr(forecast, step, lambda *_: 1 / 0)
    reply = steady(forecast_mw=[130])
    assert outputs(reply.solution) == outputs(plain) == approx([55, 0, 5])
    assert reply.solution.lower_bound == plain.lower_bound
    assert "forecast failed" in reply.solution.message
    assert not reply.HasField("horizon")


def test_a_dispatch_that_is_proven_within_a_loose_gap_still_has_a_price(monkeypatch):
    monkeypatch.setattr(exact, "solve", answering([60.0, 40.0], 1300.0))
    solution = solved(solver={"relative_gap": 0.1})
    assert solution.marginal_price == 10
    assert [each.participation_factor for each in solution.setpoints] == [1, 0]


def test_a_failure_in_looking_beyond_the_ramps_holds_no_setpoint_back(monkeypatch, caplog):
    monkeypatch.setattr(beyond_range, "solve", crash)
    solution = solved()
    assert (solution.status, outputs(solution)) == (STATUS_OPTIMAL, approx([70, 30]))
    assert "beyond the ramps failed" in caplog.text
