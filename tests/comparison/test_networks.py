"""The published methods on a network, which a comparison gives them as rows."""

import numpy as np
import pytest

import basepoint
from basepoint import InvalidArgumentError, compare
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint_service.comparison import network
from basepoint_service.comparison.entrants import named
from basepoint_service.comparison.study import Study
from basepoint_service.model.checker import check
from basepoint_service.model.constraint import Lines


def test_every_method_keeps_the_limits_and_none_beats_the_optimum():
    found = compare("grid6", 450, seeds=2, evaluations=3000, parameters={"repair": 1})
    assert found.reference == pytest.approx(9500)
    for row in found.summary:
        assert row["feasible_share"] == 1, row["solver"]
        assert row["best"] > 9500 - 1e-3, row["solver"]


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"network": {"branches": [{"id": "North-East", "out_of_service": True}]}},
        {"units": [{"id": "Gas", "penalty_factor": 1.1}]},
        {"flow_limits": [{"id": "coal", "unit_factors": {"Coal": 1}, "max_mw": 150, "hard": True}]},
    ],
)
def test_the_rows_are_broken_by_as_much_as_the_checker_finds(fields):
    plant = basepoint.to_plant("grid6")
    plant.network.secure_against_each_branch = True
    study = Study(plant, DispatchRequest(demand_mw=500, **fields))
    as_rows, overloads_mw = study.problem_for(named("de")), []
    rows = [each for each in as_rows.constraints if isinstance(each.terms, Lines)]
    ends_mw = np.transpose([(unit.min_mw, unit.max_mw) for unit in plant.units])
    for outputs_mw in np.random.default_rng(0).uniform(*ends_mw, (40, 4)).tolist():
        violations = check(study.problem, outputs_mw).violations
        overloads_mw.append(sum(each.amount for each in violations if each.constraint == "flow"))
        excesses = [row.excess(row.terms.total(as_rows, outputs_mw)) for row in rows]
        assert sum(max(mw, 0) for mw in excesses) == pytest.approx(overloads_mw[-1], abs=1e-6)
    assert max(overloads_mw) > 0


def test_islands_and_too_many_limits_are_refused(monkeypatch):
    apart = {"branches": [{"id": "City-Port", "out_of_service": True}]}
    with pytest.raises(
        InvalidArgumentError, match="de cannot take this network, which has islands"
    ):
        compare("grid6", 450, ["de"], network=apart)
    monkeypatch.setattr(network, "MOST_FACTORS", 100)
    with pytest.raises(InvalidArgumentError, match="has 28 limits: with these units it takes 25"):
        compare("grid6", 450, ["de"])
