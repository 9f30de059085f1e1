"""Flow limits and networks on the command line. The figures of grid6 are worked out by hand."""

import csv
import json
from pathlib import Path

import pytest

from basepoint.plant_files import load_plant, save_plant
from basepoint.plots.network import plot_network
from basepoint.v1.history_pb2 import ReplayDispatchResponse
from basepoint.v1.network_pb2 import Network
from basepoint.v1.solution_pb2 import STATUS_RELAXED, Solution

pytestmark = pytest.mark.usefixtures("kernels")


def table(ran):
    assert ran.status == 0, ran.err
    return list(csv.DictReader(ran.out.splitlines()))


def figures(ran, column):
    return pytest.approx([float(row[column]) for row in table(ran)], abs=1e-4)


def words(text):
    return " ".join(text.split())


def test_a_network_is_dispatched_at_its_own_load(run):
    shown = words(run("dispatch grid6").out)
    assert "Demand 450 MW Cost 9,500.00" in shown
    assert "Bus prices 10 at Ridge to 40 at City" in shown
    assert "North-City.1 circuit 2 240.000 240.000 30.000" in shown
    units = run("dispatch grid6 --csv")
    assert [row["bus"] for row in table(units)] == ["Ridge", "North", "East", "Port"]
    assert figures(units, "bus_price") == [10, 20, 30, 40]
    assert figures(run("dispatch grid6 --csv-table buses"), "price") == [10, 20, 30, 35, 40, 40]
    flows_mw = figures(run("dispatch grid6 --csv-table branches"), "flow_mw")
    assert flows_mw == [100, 144, 144, 12, 162, 102, 50]


def test_a_plant_with_no_network_needs_a_demand(run):
    ran = run("dispatch coal4")
    assert ran.status == 2
    assert "--demand" in ran.err


@pytest.mark.parametrize(
    ("options", "outputs_mw"),
    [
        ("--rating Ridge-North=120", [120, 180, 150, 0]),
        ("--emergency-rating North-City.1=250", [100, 230, 120, 0]),
        ("--open-branch North-City.2", [100, 80, 270, 0]),
        ("--bus-load City=310", [100, 230, 90, 0]),
        ("--demand 420", [100, 230, 90, 0]),
        ("--flow-limit gas=200: --flow-factor gas:Gas=1", [100, 150, 200, 0]),
        ("--flows-file call.yaml", [100, 100, 250, 0]),
        ("--flows-file call.yaml --flow-limit north=220", [100, 120, 230, 0]),
    ],
)
def test_each_option_reaches_the_dispatch(run, options, outputs_mw):
    limit = "{id: north, unit_factors: {Hydro: 1, Coal: 1}, max_mw: 200}"
    Path("call.yaml").write_text(f"flow_limits: [{limit}]")
    assert figures(run(f"dispatch grid6 --csv {options}"), "mw") == outputs_mw


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--flow-limit new=5", "needs --flow-factor"),
        ("--flow-factor new:Gas=1", "is not ID:UNIT"),
        ("--flow-limit a=1:x --flow-factor a:Gas=1", "'x' is not a finite number"),
        ("--open-branch City-Port --rating X=5", "--rating names the unknown branch 'X'"),
        ("--rating City-Port=-1", "--rating is -1"),
        ("--bus-load X=5", "--bus-load names the unknown bus 'X'"),
        ("--bus-load City=300 --demand 450", "410"),
        ("--flows-file call.yaml", "unknown key 'dry_run'"),
        ("--json --csv-table buses", "not both"),
    ],
)
def test_a_mistake_is_named(run, options, message):
    Path("call.yaml").write_text("dry_run: true")
    ran = run(f"dispatch grid6 {options}")
    assert ran.status in (1, 2)
    assert message in ran.err


def test_overloads_and_unsecured_contingencies_are_shown(run):
    plant = load_plant("grid6")
    plant.network.contingencies.add(id="spur", branches=["City-Port"])
    save_plant(plant, "plant.json")
    line = (
        "dispatch plant.json --offline Peaker --rating City-Port=40 --emergency-rating City-Port=60"
    )
    shown = words(run(line).out)
    assert "Overloads 1, of 10.000 MW" in shown
    assert "spur" in shown
    ran = run(f"{line} --csv-table limits")
    worst = table(ran)[0]
    assert (worst["id"], float(worst["overload_mw"])) == ("City-Port", pytest.approx(10))
    assert "City-Port" in ran.err
    assert table(run(f"{line} --csv-table unsecured")) == [{"contingency": "spur"}]


def test_several_answers_each_have_their_rows(run):
    Path("day.csv").write_text("Demand (MW)\n450\n450\n")
    day = "grid6 --demands day.csv --interval 1h"
    rows = table(run(f"schedule {day} --branch-outage North-City.2@1 --csv-table branches"))
    circuit = [
        (r["period"], r["in_service"], r["flow_mw"]) for r in rows if "City.2" in r["branch"]
    ]
    assert [(a, b, round(float(mw))) for a, b, mw in circuit] == [("0", "1", 144), ("1", "0", 0)]
    assert "North-City.1 after circuit 2" in run(f"schedule {day}").out
    rows = table(run("sweep grid6 --from 300 --to 450 --step 150 --csv-table buses"))
    assert [float(row["price"]) for row in rows if row["bus"] == "City"] == pytest.approx([20, 40])
    rows = table(run("front grid6 --points 3 --csv-table branches"))
    assert [row["point"] for row in rows] == list("0" * 7 + "1" * 7 + "2" * 7)
    totals = json.loads(run(f"simulate {day} --look-ahead 0 --json").out)
    assert totals["dispatch"]["overload_mwh"] == 0 < totals["equal_shares"]["overload_mwh"]


def test_simulate_adds_up_every_overload(run):
    """At 950 MW every way of running has each unit at its maximum."""
    Path("day.csv").write_text("Demand (MW)\n950\n")
    ran = run("simulate grid6 --demands day.csv --interval 1h --csv")
    rows = table(run("dispatch grid6 --demand 950 --csv-table limits"))
    overload_mw = sum(float(row["overload_mw"] or 0) for row in rows)
    assert figures(ran, "overload_mwh") == [overload_mw] * len(table(ran))


def test_compare_takes_a_networks_load_and_limits(run):
    (row,) = table(run("compare grid6 --solver de --parameter repair=1 --seeds 1 --csv"))
    assert [float(row[name]) for name in ("reference", "best")] == pytest.approx([9500, 9500])


def test_check_describes_a_network_and_warns_of_mistakes(run):
    assert "6 buses and 7 branches with 450 MW of load, secured against 1" in run("check grid6").out
    plant = load_plant("grid6")
    plant.network.buses[4].load_mw = 340_000
    plant.network.branches[0].emergency_limit_mw = 90
    for branch in plant.network.branches:
        branch.reactance_pu *= 100
    save_plant(plant, "plant.json")
    said = run("check plant.json").out
    for mistake in (
        "loads are in MW",
        "ohms or per cent",
        "normal one on Ridge-North",
        "to bus City",
    ):
        assert mistake in said


def test_a_fit_keeps_the_network(run):
    Path("tests.csv").write_text("Unit,Load (MW),CO2 (t/h)\nGas,50,21\nGas,150,60\nGas,300,125\n")
    assert run("fit tests.csv --plant grid6 -o fitted.json").status == 0
    fitted, plant = load_plant("fitted.json"), load_plant("grid6")
    assert (fitted.network, fitted.units[2].bus) == (plant.network, "East")
    assert fitted.units[2].emissions != plant.units[2].emissions


def test_history_and_replay_see_the_network(run, server, client, put_plant, monkeypatch):
    stored = f"{put_plant('grid6')} --server {server.address}"
    assert "9,500.00" in run(f"dispatch {stored}").out
    assert "10.000 40.000 North-City.1 after circuit 2" in words(run(f"history {stored}").out)
    assert run(f"replay {stored}").status == 0
    changed = ReplayDispatchResponse()
    changed.CopyFrom(client.replay_dispatch(stored.split()[0]))
    changed.replayed.solution.bus_prices[3] += 1
    monkeypatch.setattr(type(client), "replay_dispatch", lambda *_: changed)
    ran = run(f"replay {stored}")
    assert ran.status == 3
    assert "bus Mill price 35.000000 36.000000" in words(ran.out)


@pytest.mark.long
def test_flows_and_curves_each_have_a_picture(run):
    assert run("dispatch grid6 --plot flows.svg --plot-curves curves.svg").status == 0
    assert "North-City.1 after circuit 2" in Path("flows.svg").read_text()
    assert "Coal: 200.0 MW" in Path("curves.svg").read_text()


@pytest.mark.long
def test_a_large_grid_is_drawn_as_curves_and_its_worst_limits(tmp_path):
    network, solution = Network(), Solution(status=STATUS_RELAXED)
    for k in range(500):
        network.buses.add(id=f"${k}$")
        network.branches.add(id=f"L{k}", limit_mw=1000)
        solution.bus_prices.append(k or float("nan"))
        solution.branch_flows_mw.append(-k)
    solution.binding_limits.add(id="L7", contingency="L8", flow_mw=-1200, limit_mw=-1000)
    solution.violations.add(constraint="flow", limit_id="L7", contingency="L8", amount=200)
    plot_network(tmp_path / "grid.svg", "grid", 100, network, solution, "per MWh")
    drawn = (tmp_path / "grid.svg").read_text()
    for text in ("L7 after L8", "200.0 over", "L499", "499 at $499$ to 1 at $1$"):
        assert text in drawn
    assert "L400" not in drawn
