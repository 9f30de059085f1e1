"""Seeded grids against HiGHS on angles, SCIP, and flows that are worked out afresh.

Each is solved by every way that the search has: the kernels, shift factors on HiGHS, and angles.
"""

import os
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.registry_pb2 import PlantState
from basepoint.v1.solution_pb2 import STATUS_OPTIMAL, STATUS_RELAXED
from basepoint_service.control.call import Call
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.control.dispatch import dispatch
from basepoint_service.control.formulation.period import formulate
from basepoint_service.model.checker import check
from basepoint_service.solvers.flows import few_rows, reference, starting
from basepoint_service.solvers.flows.shift_factors import ShiftFactors
from benchmarks.fleets import demand_at, valve_fleet
from benchmarks.peers import angles, scip
from tests.control.grids import triangle
from tests.control.plants import message, outputs, unit
from tests.support import grids

pytestmark = pytest.mark.usefixtures("kernels")

SEEDS = range(int(os.environ.get("BASEPOINT_TEST_GRIDS", 4)))


@pytest.fixture(params=["kernels", "factors", "angles"])
def way(request, monkeypatch):
    """On HiGHS, every call starts from the reference, with hardly any unit free to move."""
    if request.param != "kernels":
        monkeypatch.setattr(few_rows, "MOST", -1)
        monkeypatch.setattr(reference, "_FEWEST_BUSES", 0)
        monkeypatch.setattr(starting, "_FEW_UNITS", 0)
        monkeypatch.setattr(starting, "_UNITS_FOR_A_CUT", 0)
        monkeypatch.setattr("basepoint_service.model.columns.MANY_UNITS", 1)
    if request.param == "angles":
        monkeypatch.setattr(starting, "wants_angles", lambda _, cuts: bool(cuts))


def solved(plant, demand_mw, **fields):
    request = DispatchRequest(
        demand_mw=demand_mw, solver={"time_limit": {"seconds": 200}}, **fields
    )
    return dispatch(request, Call(decode_plant(plant), PlantState(), 0))[0].solution


def overloads_mw(solution):
    return {(x.limit_id, x.contingency): x.amount for x in solution.violations if x.limit_id}


def assert_flows_are_true(plant, demand_mw, solution):
    mw = outputs(solution)
    assert solution.branch_flows_mw == approx(grids.flows_mw(plant, mw, demand_mw), abs=2e-3)
    told, true = overloads_mw(solution), grids.overloads_mw(plant, mw, demand_mw)
    assert max((abs(told.get(k, 0) - true.get(k, 0)) for k in told | true), default=0) < 3e-3
    assert set(solution.unsecured_contingencies) == grids.contingencies_of(plant)[1]


def without_ties(plant):
    """The peer lets flow go round a loop of ties as it likes."""
    for branch in plant.network.branches:
        branch.reactance_pu = branch.reactance_pu or 0.01
    return plant


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("secured", [False, True])
def test_least_overloads_and_costs_agree_with_highs(way, seed, secured):
    shape = {"buses": 8 + seed % 3 * 6, "units": 5 + seed % 5, "islands": 1 + (seed % 7 == 3)}
    plant = without_ties(grids.random_grid(seed, curves="linear", secured=secured, **shape))
    demand_mw = grids.load_mw(plant) * (1, 0.9, 1.05)[seed % 3]
    solution, peer = solved(plant, demand_mw), angles.solve(plant, demand_mw, least_overload=True)
    assert_flows_are_true(plant, demand_mw, solution)
    if peer.cost_per_hour is None:
        assert "balance" in {each.constraint for each in solution.violations}
        return
    found = overloads_mw(solution)
    totals = [sum(mw for key, mw in found.items() if bool(key[1]) == after) for after in (0, 1)]
    assert totals == approx([peer.overload_mw, peer.contingency_overload_mw], abs=1e-3)
    assert solution.objective == approx(peer.cost_per_hour, rel=1e-5)
    assert solution.status == (STATUS_RELAXED if found else STATUS_OPTIMAL)
    assert solution.HasField("lower_bound")


@pytest.mark.parametrize("seed", SEEDS)
def test_nonconvex_plants_agree_with_scip(way, seed):
    plant = grids.random_grid(
        seed, 6, 4, "nonconvex", secured=seed % 4 == 0, islands=1 + (seed % 5 == 3)
    )
    demand_mw = grids.load_mw(plant)
    solution = solved(plant, demand_mw)
    assert_flows_are_true(plant, demand_mw, solution)
    rows = [(x, -most - mw, most - mw) for _, x, mw, most in grids.limits_as_rows(plant, demand_mw)]
    labels = dict(zip((x.id for x in plant.network.buses), grids.islands_of(plant), strict=True))
    for label in set(labels.values()):
        mw = sum(x.load_mw + x.fixed_load_mw for x in plant.network.buses if labels[x.id] == label)
        rows.append(([labels[each.bus] == label for each in plant.units], mw, mw))
    call = Call(decode_plant(plant), PlantState(), 0)
    problem = replace(formulate(DispatchRequest(demand_mw=demand_mw), call).problem, flows=None)
    peer = scip.solve(problem, 1e-8, 60, 1e-8, rows)
    if peer.outputs_mw is None:
        assert solution.status == STATUS_RELAXED and solution.HasField("lower_bound")
    else:
        assert solution.status == STATUS_OPTIMAL
        assert solution.objective == approx(check(problem, peer.outputs_mw).objective, rel=2e-5)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_valve_points_under_flow_limits_agree_with_scip(seed):
    plant, rng = valve_fleet(5, seed), np.random.default_rng(seed)
    demand_mw = demand_at(plant, 0.5)
    free = solved(plant, demand_mw)
    rows = [(x, -1e4, x @ outputs(free) - 30) for x in rng.choice((-0.4, 0, 0.3, 1), (2, 5))]
    limits = [
        {"id": str(k), "unit_factors": {f"U{i + 1}": x for i, x in enumerate(own)}, "max_mw": most}
        for k, (own, _, most) in enumerate(rows)
    ]
    solution, call = (
        solved(plant, demand_mw, flow_limits=limits),
        Call(decode_plant(plant), PlantState(), 0),
    )
    problem = formulate(DispatchRequest(demand_mw=demand_mw), call).problem
    peer = scip.solve(problem, 1e-8, 60, 1e-8, rows)
    assert solution.status == (STATUS_OPTIMAL if peer.outputs_mw else STATUS_RELAXED)
    if peer.outputs_mw:
        assert (
            free.objective < solution.objective == approx(check(problem, peer.outputs_mw).objective)
        )


def test_a_fault_in_the_solvers_factors_hides_no_overload(way, monkeypatch):
    true = ShiftFactors.sums
    monkeypatch.setattr(
        ShiftFactors, "sums", lambda *given: (x := true(*given))._replace(limits_mw=x.limits_mw + 5)
    )
    plant = message(triangle())
    solution = solved(plant, 150)
    assert overloads_mw(solution) == approx(grids.overloads_mw(plant, outputs(solution), 150))
    assert solution.status != STATUS_OPTIMAL


@pytest.mark.parametrize("seed", SEEDS)
def test_prices_lie_between_the_finite_differences(way, seed):
    plant = grids.random_grid(seed, secured=seed % 4 == 0, islands=1 + (seed % 5 == 3))
    for branch in plant.network.branches:
        branch.emergency_limit_mw *= 2
        if not branch.emergency_limit_mw:
            branch.ClearField("emergency_limit_mw")
    demand_mw, step_mw = grids.load_mw(plant), 0.01
    solution = solved(plant, demand_mw)
    if solution.status == STATUS_RELAXED:
        assert not solution.bus_prices and grids.overloads_mw(
            plant, outputs(solution), demand_mw, 0
        ) | {x.constraint: 1 for x in solution.violations if not x.limit_id}
        return

    def slope(more_mw, **network):
        other = solved(plant, demand_mw + (more_mw if "buses" in network else 0), network=network)
        return (other.objective - solution.objective if not other.violations else np.inf) / more_mw

    assert solution.status == STATUS_OPTIMAL and len(solution.bus_prices) == len(
        plant.network.buses
    )
    for bus, price in list(zip(plant.network.buses, solution.bus_prices, strict=True))[::3]:
        down, up = (
            slope(mw, buses=[{"id": bus.id, "load_mw": bus.load_mw + mw}])
            for mw in (-step_mw, step_mw)
        )
        assert down - 1e-2 <= price <= up + 1e-2
    for each in [x for x in solution.binding_limits if x.contingency][
        :2
    ] or solution.binding_limits[:2]:
        field = "emergency_limit_mw" if each.contingency else "limit_mw"
        total = sum(
            x.shadow_price
            for x in solution.binding_limits
            if x.id == each.id and bool(x.contingency) == bool(each.contingency)
        )
        down, up = (
            slope(mw, branches=[{"id": each.id, field: abs(each.limit_mw) + mw}])
            for mw in (-step_mw, step_mw)
        )
        assert down - 1e-2 <= -total <= up + 1e-2


@pytest.mark.parametrize("reserve_mw", [0, 500])
@pytest.mark.parametrize("over_mw", [2e-7, 7e-7])
def test_an_overload_within_the_tolerance_still_gets_the_cheapest_dispatch(
    way, over_mw, reserve_mw
):
    """XZ carries at least 50 MW, which it does if the units at Y give everything."""
    at_y = [unit(name, price, limits=(0, 200), bus="Y") for name, price in (("B", 30), ("C", 20))]
    plant = message(triangle(unit("A", 10, limits=(0, 200)), *at_y, limit_mw=50 - over_mw))
    solution = solved(plant, 150, spinning_reserve_mw=reserve_mw)
    assert outputs(solution) == approx([0, 0, 150], abs=1e-5)
    assert [each.constraint for each in solution.violations] == ["reserve"] * bool(reserve_mw)
    assert solution.HasField("lower_bound") and solution.lower_bound == approx(3000)
