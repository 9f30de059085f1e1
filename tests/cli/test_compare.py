"""`basepoint compare`."""

import csv
import io
import json
import statistics
from xml.etree import ElementTree

import pytest

from basepoint.plots.convergence import Trace, draw_convergence
from basepoint_service.cli.main import main
from tests.solvers.evolutionary.support import METHODS, problem_on, solved

TIGHT_CAP = "sulphur3 --demand 200 --cap SO2=241.66"  # The least is 241.65.
HOPELESS = "--solver de --parameter generations=1 --parameter population=4"


@pytest.fixture
def compare(capsys):
    def run(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(["compare", *line.split()])
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return run


def words_in(picture):
    return " ".join(ElementTree.parse(picture).getroot().itertext())


def test_the_figures_are_those_of_the_seeds(compare):
    line = "valve3 --demand 500 --solver sea1 --seeds 5 --first-seed 3 --parameter population=20"
    report = json.loads(compare(f"{line} --json").out)
    runs = [solved("sea1", problem_on("valve3", 500), seed, population=20) for seed in range(3, 8)]
    costs = [run.objective for run in runs]
    assert report["reference_is_optimum"]
    assert report["reference"] == pytest.approx(5095.37808, abs=1e-3)
    (row,) = report["solvers"]
    assert row.pop("mean_seconds") > 0
    assert 1820 < row.pop("mean_evaluations") < 2000
    assert row == {
        "solver": "sea1",
        "runs": 5,
        "feasible_share": 1,
        "best": min(costs),
        "mean": pytest.approx(sum(costs) / 5),
        "worst": max(costs),
        "deviation": pytest.approx(statistics.stdev(costs)),
        "best_distance_percent": pytest.approx(100 * (min(costs) / 5095.37808 - 1), abs=1e-4),
        "mean_distance_percent": pytest.approx(100 * (sum(costs) / 5 / 5095.37808 - 1), abs=1e-4),
        "timed_out_runs": 0,
    }


def test_all_methods_run_unless_some_are_chosen(compare, tmp_path):
    brief = "--seeds 2 --parameter generations=5 --parameter iterations=5"
    table = compare(f"coal4 --demand 1200 {brief} --plot {tmp_path}/c.svg").out
    assert [line.split()[0] for line in table.splitlines()[3:13]] == METHODS
    assert "Proven optimum  12,000.201" in table
    assert all(name in words_in(tmp_path / "c.svg") for name in [*METHODS, "proven optimum (%)"])


def test_a_parameter_for_one_solver_overrides_one_for_all(compare):
    line = "smooth3 --demand 500 --solver sea2,bea --solver exact --seeds 2 --csv --parameter"
    out = compare(f"{line} bea:generations=2 --parameter generations=1 --parameter repair=1").out
    rows = {row["solver"]: row for row in csv.DictReader(io.StringIO(out))}
    assert [float(rows[name]["mean_evaluations"]) for name in ("sea2", "bea")] == [190, 280]
    assert (rows["exact"]["runs"], float(rows["exact"]["best_distance_percent"])) == ("1", 0)


def test_a_failed_run_is_counted_and_does_not_fall_back(compare, tmp_path):
    out = compare(f"{TIGHT_CAP} {HOPELESS} --seeds 2 --json --plot {tmp_path}/c.svg").out
    (row,) = json.loads(out)["solvers"]
    assert (row["feasible_share"], row["best"], row["mean_distance_percent"]) == (0, None, None)
    assert "No run traced a feasible dispatch" in words_in(tmp_path / "c.svg")


def test_an_optimum_that_is_proven_loosely_says_so(compare):
    printed = compare("valve3 --demand 500 --solver random --seeds 1 --gap 0.05")
    assert "to within a gap of 0.05" in printed.out


def test_runs_that_are_cut_short_are_reported(compare):
    printed = compare("coal4 --demand 1200 --solver pso --seeds 2 --time-limit 0.001ms")
    assert "pso: the time limit cut 2 of 2 runs short" in printed.err
    assert "Proven optimum  12,000.201" in printed.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--solver ga", "there is no solver 'ga': choose exact, cde-simplex"),
        ("--solver de --parameter bits=8", "no chosen solver has a parameter 'bits'"),
        ("--solver de --parameter pso:inertia=1", "pso, which is not chosen"),
        ("--parameter de:bits=8", "de has no parameter 'bits'"),
        ("--parameter population=0", "population of de is 0: give a whole number"),
        ("--solver de --sweep bits=8,9", "no chosen solver has a parameter 'bits'"),
        ("--solver de --sweep population=20,3", "population of de is 3"),
        ("--forecast -5", "--forecast"),
        ("--cap SO2=1", "unknown pollutant 'SO2'"),
        ("--offline U1", "no dispatch meets every constraint"),
    ],
)
def test_mistakes_get_one_line(compare, options, message):
    printed = compare(f"coal4 --demand 1200 {options}", status=1)
    assert printed.out == ""
    assert message in printed.err.splitlines()[-1]


@pytest.mark.parametrize("reference", [None, 0.0, -5.0])
def test_a_picture_needs_no_positive_optimum(reference, tmp_path):
    runs = [Trace([(1, 9.0), (40, 0.0)], 100), Trace([], 100), Trace([(7, 3.0)], 90)]
    draw_convergence(tmp_path / "c.svg", "Title", {"de": runs}, reference)
    assert ("(%)" in words_in(tmp_path / "c.svg")) == (reference == -5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--sweep population", "give NAME=VALUE,VALUE"),
        ("--sweep population=20,many", "'many' is not a finite number"),
        ("--sweep population=20 --sweep inertia=1", "give it once"),
        ("--evaluations 0", "--evaluations"),
        ("--significance --csv", "use --export or --json"),
    ],
)
def test_options_that_cannot_be_read(compare, options, message):
    assert message in compare(f"coal4 --demand 1200 {options}", status=2).err


def test_a_budget_is_the_same_for_every_method(compare):
    report = json.loads(compare("valve3 --demand 500 --evaluations 1500 --seeds 2 --json").out)
    spent = {row["solver"]: row["mean_evaluations"] for row in report["solvers"]}
    assert spent == dict.fromkeys(METHODS, 1500)


def test_a_sweep_runs_each_value_for_the_solvers_that_have_the_parameter(compare):
    line = "valve3 --demand 500 --solver bea,random --seeds 1 --sweep population=10,30"
    rows = json.loads(compare(f"{line} --json").out)["solvers"]
    entries = [(row["solver"], row["sweep_value"]) for row in rows]
    assert entries == [("bea", 10), ("bea", 30), ("random", None)]
    assert rows[1]["best"] == solved("bea", problem_on("valve3", 500), population=30).objective
    assert "bea population=30" in compare(line).out


def test_significance_names_the_better_solver(compare):
    line = "valve3_losses --demand 500 --solver bea,random,exact --evaluations 2000 --significance"
    (row,) = json.loads(compare(f"{line} --json").out)["significance"]
    assert (row["first"], row["second"], row["better"]) == ("bea", "random", "random")
    assert "Rank-sum" in compare(line).out
    assert "Nothing was tested" in compare(f"{line} --seeds 1").err


def test_the_export_has_each_seeds_result_setpoints_and_trace(compare, tmp_path):
    line = "valve3 --demand 500 --solver sea1,random --seeds 2 --first-seed 7 --evaluations 900"
    compare(f"{line} --export {tmp_path}/new/out")
    tables = {
        file.stem: list(csv.DictReader(file.read_text().splitlines()))
        for file in (tmp_path / "new" / "out").iterdir()
    }
    assert [len(tables[name]) for name in ("summary", "runs", "significance")] == [2, 4, 1]
    run, points, steps = (
        [row for row in tables[name] if (row["solver"], row["seed"]) == ("sea1", "8")]
        for name in ("runs", "setpoints", "traces")
    )
    checked = solved("sea1", problem_on("valve3", 500), 8, evaluations=900)
    assert float(run[0]["objective"]) == checked.objective
    assert [float(row["mw"]) for row in points] == [unit.mw for unit in checked.units]
    assert float(steps[-1]["objective"]) == pytest.approx(checked.objective)


def test_an_export_to_a_file_is_refused_before_anything_runs(compare, tmp_path):
    (tmp_path / "taken").touch()
    printed = compare(f"coal4 --demand 1200 --export {tmp_path}/taken/out", status=1)
    assert (printed.out, "is a file" in printed.err) == ("", True)
