"""`basepoint.compare`, with methods of the caller's own."""

from functools import partial

import numpy as np
import pytest

import basepoint
from basepoint import InvalidArgumentError, Local, compare
from basepoint.networks import total_load_mw
from basepoint_service.model.checker import check
from basepoint_service.solvers import registry
from tests.solvers.evolutionary.support import METHODS, problem_on


def climb(search, step=0.1, tries=1):
    assert type(tries) is int
    best = search.evaluate(search.rng.uniform(search.low_mw, search.high_mw))
    while True:
        trial = search.evaluate(search.rng.normal(best.outputs_mw, step * search.high_mw))
        best = min(best, trial, key=lambda each: (each.violation, each.objective))


def test_a_function_runs_beside_the_methods_with_the_same_budget():
    found = compare("valve3_losses", 500, [climb, "de"], seeds=[4, 9], evaluations=300)
    assert (found.reference, found.reference_is_optimum) == (pytest.approx(5735.72, abs=0.01), True)
    spent = [(run["solver"], run["seed"], run["evaluations"]) for run in found.runs]
    assert spent == [(name, seed, 300) for name in ("climb", "de") for seed in (4, 9)]
    first, second = found.runs[:2]
    checked = check(problem_on("valve3_losses", 500), [row["mw"] for row in found.setpoints[:3]])
    assert (checked.objective, checked.violations) == (first["objective"], [])
    assert first["objective"] != second["objective"]
    again = compare("valve3_losses", 500, climb, seeds=[9], evaluations=300)
    assert again.runs[0]["objective"] == second["objective"] == again.traces[-1]["objective"]
    assert "climb" not in registry.NAMES
    assert "climb" in repr(found)


def test_all_methods_run_if_none_is_named():
    assert [row["solver"] for row in compare("smooth3", 500, seeds=1).summary] == METHODS


def test_numeric_defaults_are_parameters():
    chosen = {"seeds": 1, "evaluations": 50, "parameters": {"tries": 3}}
    swept = compare("smooth3", 500, [climb], sweep={"step": np.array([0.01, 0.2])}, **chosen)
    alone = compare("smooth3", 500, [partial(climb, step=0.2)], **chosen)
    assert [row["sweep_value"] for row in swept.summary] == [0.01, 0.2]
    assert swept.summary[0]["best"] != swept.summary[1]["best"] == alone.summary[0]["best"]
    assert alone.plot().get_axes()[0].get_lines()[0].get_label() == "climb"


def test_a_candidate_is_scored_as_it_stands_or_after_repair():
    seen = []

    def look(search):
        given = np.array([400.0, 300, 300, 300])
        seen.extend([search.evaluate(given, repair=False), search.evaluate(given)])
        seen.extend([given.tolist(), search.evaluations, search.low_mw.tolist()])

    compare("coal4", 1200, [look], seeds=1, units=[{"id": "U2", "min_mw": 250}])
    plain, repaired, *rest = seen
    assert (plain.outputs_mw[0], plain.imbalance_mw, plain.violation) == (360, 60, 60)
    assert (repaired.outputs_mw.sum(), repaired.violation) == (pytest.approx(1200), 0)
    assert rest == [[400, 300, 300, 300], 2, [220, 250, 220, 220]]


def test_a_returned_dispatch_counts_only_if_the_checker_passes_it():
    def equal(search):
        return [300] * 4

    def short(search):
        return search.low_mw

    def beyond(search):
        search.high_mw[:] = 1200
        return [540, 220, 220, 220]

    with pytest.warns(UserWarning) as warned:
        found = compare("coal4", 1200, [equal, short, beyond], seeds=1)
    assert [row["feasible_share"] for row in found.summary] == [1, 0, 0]
    assert "short returned a dispatch that breaks balance" in str(warned[0].message)
    assert "capacity" in str(warned[1].message)


def test_rounding_on_an_offline_unit_is_no_fault():
    offline = [{"id": "U4", "mode": "UNIT_MODE_OFFLINE"}]
    found = compare("coal4", 900, [lambda search: [300, 300, 300, 1e-12]], seeds=1, units=offline)
    assert [row["mw"] for row in found.setpoints] == [300, 300, 300, 0]


def test_storage_needs_its_level_and_is_then_dispatched():
    with pytest.raises(InvalidArgumentError, match="stored_mwh"):
        compare("hybrid", 300, [climb])
    units = [{"id": "battery", "stored_mwh": 190}]
    found = compare("hybrid", 300, [climb], seeds=1, evaluations=500, units=units)
    assert found.setpoints[4]["mw"] == pytest.approx(-10 / 0.94)


def test_a_method_may_call_the_solvers_itself():
    def borrowed(search):
        solution = Local().dispatch(search.plant, search.demand_mw).solution
        return [setpoint.mw for setpoint in solution.setpoints]

    (run,) = compare("valve3", 500, [borrowed], seeds=1).runs
    assert run["distance_percent"] == pytest.approx(0, abs=1e-4)


def test_a_grids_limits_bind_a_method_too():
    plant = basepoint.to_plant("grid6")
    demand_mw = total_load_mw(plant.network)
    found = compare(plant, demand_mw, [climb], seeds=1, evaluations=300)
    plant.ClearField("network")
    for unit in plant.units:
        unit.ClearField("bus")
    free = compare(plant, demand_mw, [climb], seeds=1, evaluations=300)
    assert free.runs[0]["objective"] < found.reference <= found.runs[0]["objective"]


def test_the_budget_and_the_clock_end_a_method_that_swallows_errors(caplog):
    def stubborn(search):
        while True:
            try:
                search.evaluate(search.low_mw)
            except Exception:
                continue

    assert compare("coal4", 1200, [stubborn], seeds=1, evaluations=5).runs[0]["evaluations"] == 5
    limit = {"time_limit": {"nanos": 1}}
    (run,) = compare("coal4", 1200, [stubborn], seeds=1, evaluations=None, solver=limit).runs
    assert (run["timed_out"], run["evaluations"]) == (True, 1)
    assert "stubborn: the time limit cut 1 of 1 runs short" in caplog.text


@pytest.mark.parametrize(
    ("given", "message"),
    [([1, 2], r"the shape \(2,\)"), ([np.nan] * 4, "not finite"), ("cheap", "this is a str")],
)
def test_what_is_no_dispatch_is_named(given, message):
    with pytest.raises(ValueError, match=f"each of the 4 units.*{message}"):
        compare("coal4", 1200, [lambda search: search.evaluate(given)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solvers": ["ga"]}, "there is no solver 'ga'"),
        ({"solvers": []}, "no solver to compare"),
        ({"solvers": [climb, partial(climb, step=1)]}, "two solvers are named 'climb'"),
        ({"solvers": [lambda search, size: None]}, "have defaults for the rest"),
        ({"solvers": [lambda search, evaluations=5: None]}, "read search.budget"),
        ({"solvers": [climb], "parameters": {"tries": 1.5}}, "give a whole number"),
        ({"parameters": {"population": "many"}}, "give a number"),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [1, 1]}, "seeds must be"),
        ({"evaluations": 0}, "give 1 or more"),
        ({"sweep": {"population": []}}, "the sweep has 0 values"),
        ({"sweep": {"population": 5}}, "one parameter and its values"),
        ({"solver": {"name": "de"}}, "only time_limit and relative_gap"),
        ({"steady": {}}, "steady is for a control loop"),
        ({"emission_caps": {"NOx": 1}}, "no dispatch meets every constraint"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InvalidArgumentError, match=message):
        compare("coal4", 1200, **arguments)
