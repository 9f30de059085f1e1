"""`basepoint dispatch`, in this process and against a real server."""

import csv
import io
import json
import socket

import pytest
from google.protobuf.json_format import Parse

from basepoint.plant_files import load_plant, save_plant
from basepoint.v1.dispatch_pb2 import DispatchResponse


def solution(ran):
    assert ran.status == 0, ran.err
    return Parse(ran.out, DispatchResponse()).solution


def outputs(ran):
    return [setpoint.mw for setpoint in solution(ran).setpoints]


def test_the_table_shows_setpoints_proof_and_totals(run):
    ran = run("dispatch coal4 --demand 1200")
    lines = [" ".join(line.split()) for line in ran.out.splitlines()]
    assert "U1 360.000 220.0 to 360.0 3,305.51 8.2983 limit" in lines
    assert "Cost 12,000.20 per h" in lines
    assert any(line.startswith("Status optimal, with a proven gap of") for line in lines)


def test_json_has_the_names_of_the_proto(run):
    reply = json.loads(run("dispatch coal4 --demand 1200 --json").out)
    assert reply["solution"]["status"] == "STATUS_OPTIMAL"
    assert reply["solution"]["cost_per_hour"] == pytest.approx(12000.20137)
    assert reply["solution"]["setpoints"][0]["unit_id"] == "U1"
    assert reply["solution"]["loss_mw"] == 0


def test_a_relaxed_dispatch_is_an_answer_and_says_why(run):
    assert "60 MW short" in run("dispatch coal4 --demand 1500").out
    ran = run("dispatch coal4 --demand 1500 --csv")
    assert ran.status == 0
    assert "warning: " in ran.err
    assert [float(row["mw"]) for row in csv.DictReader(io.StringIO(ran.out))] == [360] * 4


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", [340, 220, 220, 220]),
        ("--offline U3", [360, 285.87, 0, 354.13]),
        ("--unit-max U1=330 --unit-min U3=230", [330, 220, 230, 220]),
        ("--measured U1=330 --fixed U1", [330, 220, 220, 230]),
        ("--measured U1=300 --interval 8min", [332, 220, 220, 228]),
        (
            "--measured U1=300 --ramp-up U1=7 --measured U3=235 --ramp-down U3=2",
            [335, 220, 225, 220],
        ),
        ("--fuel-price U3:coal=0.5", [220, 220, 340, 220]),
        ("--minimize NOx", [220, 340, 220, 220]),
        ("--emission-price NOx=1e6", [220, 340, 220, 220]),
        ("--cap NOx=3.0059", [220, 340, 220, 220]),
        ("--fuel-price U3:coal=0.5 --minimize heat", [340, 220, 220, 220]),
        ("--reserve 150", [330, 220, 220, 230]),
    ],
)
def test_options_reach_the_request(run, options, expected):
    ran = run(f"dispatch coal4 --demand 1000 --json {options}")
    assert outputs(ran) == pytest.approx(expected, abs=0.01)


def test_solver_options_and_a_forecast_reach_the_request(run):
    line = "dispatch coal4 --demand 1200 --json --time-limit 1min"
    seeded = [outputs(run(f"{line} --solver sea1 --seed {seed}")) for seed in (1, 1, 2)]
    assert seeded[0] == seeded[1] != seeded[2]
    assert solution(run(f"{line} --penalty-factor U1=1.25")).loss_mw > 40
    assert json.loads(run(f"{line} --forecast 1220,1240 --gap 1e-3").out)["horizon"]["periods"] == 3


def test_names_stay_text_in_tables_csv_and_pictures(run, tmp_path):
    plant = load_plant("coal4")
    plant.id = r"$\nonsense$"
    for unit, name in zip(plant.units, ["=1+1", "[red]x", "$^$", "_\u009b2J"], strict=True):
        unit.id = name
    save_plant(plant, tmp_path / "odd.json")
    table = run("dispatch odd.json --demand 1200 --plot a.svg").out
    assert "[red]x" in table
    assert r"_\x9b2J" in table
    assert "$^$: 220.0 MW" in (tmp_path / "a.svg").read_text()
    rows = list(csv.reader(io.StringIO(run("dispatch odd.json --demand 1200 --csv").out)))
    assert [row[0] for row in rows[1:3]] == ["'=1+1", "[red]x"]


def test_only_a_stored_plant_on_a_named_server_is_stored(run, server, client, put_plant, tmp_path):
    plant_id = put_plant("coal4")
    save_plant(client.get_plant(plant_id).plant, tmp_path / "same.json")
    (tmp_path / plant_id).write_text((tmp_path / "same.json").read_text())
    remote = f"--demand 1200 --server {server.address}"
    for study in ("same.json", f"./{plant_id}", f"{plant_id} --study", f"{plant_id} --dry-run"):
        ran = run(f"dispatch {study} {remote}")
        assert (ran.status, "nothing was stored" in ran.err) == (0, True)
    assert run(f"front {plant_id} {remote} --points 2").status == 0
    assert run(f"sweep {plant_id} --server {server.address} --step 500").status == 0
    assert client.get_state(plant_id).revision == 0

    for _ in range(2):
        ran = run(f"dispatch {plant_id} {remote} --request-id once")
        assert f"Stored on {server.address} as revision 1 of {plant_id}." in ran.err
    assert run(f"dispatch {plant_id} {remote} --expected-revision 0").status == 1
    carried = solution(run(f"dispatch {plant_id} {remote} --expected-revision 1 --json"))
    assert carried.setpoints[0].start_mw == pytest.approx(360)


def test_a_server_from_the_environment_stores_nothing(run, server, client, put_plant, monkeypatch):
    plant_id = put_plant("coal4")
    monkeypatch.setenv("BASEPOINT_SERVER", server.address)
    refused = run(f"dispatch {plant_id} --demand 1200")
    assert (refused.status, f"--server {server.address}" in refused.err) == (1, True)
    assert run(f"dispatch {plant_id} --demand 1200 --dry-run").status == 0
    assert client.get_state(plant_id).revision == 0


def test_an_example_that_the_server_lacks_is_not_sent_unasked(run, server):
    ran = run(f"dispatch smooth3 --demand 500 --server {server.address}")
    assert (ran.status, "--study" in ran.err) == (1, True)


def test_a_server_that_is_not_there_is_one_line(run):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        ran = run(f"dispatch coal4 --demand 1200 --server {address} --timeout 0.3")
    assert (ran.status, ran.err.count("\n"), address in ran.err) == (1, 1, True)
