"""What only large days would use, tried on tiny ones against SCIP, and the gate behind them all."""

import math
import random

import pytest
from google.protobuf.json_format import ParseDict

from basepoint.v1.registry_pb2 import PlantState
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint.v1.solution_pb2 import STATUS_FEASIBLE
from basepoint_service.control import schedule as call
from basepoint_service.control.call import Call
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.solvers.schedule import solve
from basepoint_service.solvers.schedule.mixed_integer import decomposition, integers, search
from tests.control.planning.days import hourly, peaking, thermal
from tests.support.days.judging import judge_schedule
from tests.support.days.reading import Day
from tests.support.days.replies import audit_reply
from tests.support.days.seeded import seeded_day


def scheduled(request):
    return call.schedule(request, Call(decode_plant(request.plant), PlantState(), 0))


@pytest.mark.parametrize("method", ["column generation", "a rounded start", "HiGHS"])
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(14, 46), marks=pytest.mark.long)])
def test_each_method_agrees_with_scip(monkeypatch, method, seeds):
    if method == "HiGHS":
        monkeypatch.setattr(integers, "_MOST_TREE_ROWS", 0)
    elif method == "a rounded start":
        monkeypatch.setattr(search, "_FEW_CHOICES", -1)
    else:
        monkeypatch.setattr(search, "_MANY_BLOCKS", 0)
        monkeypatch.setattr(search, "_NEAR", 1e9)
        monkeypatch.setattr(decomposition, "_MOST_DIRECT_VERTICES", -1)
    take = search.Search._raise

    def taken_unless_contradicted(self, bound):
        take(self, bound)
        assert self.bound >= bound, "the search had to drop a bound"

    monkeypatch.setattr(search.Search, "_raise", taken_unless_contradicted)
    for seed in seeds:
        request = seeded_day(seed)
        request.solver.time_limit.seconds = 100
        assert judge_schedule(request, scheduled(request)), seed


def fleet_day(units):
    """Every unit could run all day, at a fifth more than the least cost."""
    rng, fleet = random.Random(1), []
    for number in range(units):
        mw, least = rng.choice((50, 100, 200, 400)), f"{3600 * rng.choice((1, 2, 4, 8))}s"
        rules = {"min_up_time": least, "min_down_time": least, "start_costs": [{"cost": 10 * mw}]}
        costs = rng.uniform(15, 45), mw * rng.uniform(2, 5)
        fleet.append(thermal(f"G{number}", 0.35 * mw, mw, *costs, commitment=rules))
    shares = (0.6 + 0.22 * math.sin(math.pi * hour / 12 - 2) for hour in range(24))
    demands_mw = [share * sum(unit["max_mw"] for unit in fleet) for share in shares]
    return ScheduleRequest(plant=hourly(*fleet), demands_mw=demands_mw, commit=True)


@pytest.mark.parametrize("units", [15, 30])
def test_rounding_gives_a_good_schedule_where_no_programme_can_be_attempted(monkeypatch, units):
    monkeypatch.setattr(integers, "_MOST_ENTRIES", 0)
    request = fleet_day(units)
    request.solver.time_limit.seconds = 100
    reply = scheduled(request)
    audit_reply(Day(request), reply)
    assert reply.status == STATUS_FEASIBLE and 0 < reply.relative_gap < 0.02


def test_the_first_neighbourhood_leaves_most_choices_closed(monkeypatch):
    choices, near = [], search.neighbourhood

    def counted(*arguments):
        rules, mesh = near(*arguments)
        choices.append((rules.must_be_on != rules.may_be_on).sum())
        return rules, mesh

    monkeypatch.setattr(search, "neighbourhood", counted)
    monkeypatch.setattr(integers, "_MOST_ENTRIES", 0)
    monkeypatch.setattr(decomposition.Decomposition, "rounded_up", lambda _, primal, known: known)
    request = fleet_day(30)
    request.solver.time_limit.seconds = 100
    scheduled(request)
    assert choices[0] < 30 * 24 / 5


def test_a_large_horizon_in_which_no_unit_can_run_is_relaxed(monkeypatch):
    monkeypatch.setattr(search, "_MANY_BLOCKS", 0)
    request = fleet_day(2)
    for unit in request.plant.units:
        request.units.add(id=unit.id, mode="UNIT_MODE_OFFLINE")
    shortfalls_mw = [-period.imbalance_mw for period in scheduled(request).periods]
    assert shortfalls_mw == pytest.approx(request.demands_mw)


@pytest.mark.parametrize(
    ("peaker_mw", "off", "rule"),
    [
        ([0, 10, 0], [{1}, set(), {1}], "min_up_time"),
        ([10, 10, 10], [set()] * 3, "min_down_time"),
        ([0, 30, 30], [{1}, set(), set()], "start_limit"),
        ([0, 0, 0], [{0, 1}] * 3, "stopped a unit that it may not"),
    ],
)
def test_a_plan_that_breaks_a_rule_of_commitment_is_never_sent(monkeypatch, peaker_mw, off, rule):
    outputs_mw = [[50.0 - mw, float(mw)] for mw in peaker_mw]
    monkeypatch.setattr(
        call, "solve", lambda *asked: solve(*asked)._replace(outputs_mw=outputs_mw, off=off)
    )
    state = {"id": "peaker", "running": False, "in_state_for": "3600s"}
    fields = {"demands_mw": [50] * 3, "commit": True, "units": [state]}
    request = ParseDict(fields, ScheduleRequest())
    request.plant.CopyFrom(peaking(min_up_time="7200s", min_down_time="7200s", max_start_mw=20))
    with pytest.raises(Refusal, match=rule) as caught:
        scheduled(request)
    assert caught.value.code is Code.INTERNAL
