"""`basepoint check` passes sound plants in silence, and names each likely mistake."""

import json
from pathlib import Path

import pytest
from google.protobuf import json_format

from basepoint.plant_files import example_names, load_plant, save_plant


def cost(**terms):
    return {"fuels": [{"cost_per_hour": terms}]}


def heat_rate(**terms):
    return {"fuels": [{"heat_rate_kj_per_kwh": terms, "price_per_gj": 1.2}]}


@pytest.mark.parametrize("name", example_names())
def test_the_examples_are_sound(run, name):
    outcome = run("check", name, "--strict")
    assert (outcome.status, outcome.out.startswith(f"{name} is valid")) == (0, True)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (cost(constant=0.00156, linear=7.92, quadratic=561), "quadratic and constant"),
        (cost(constant=561, linear=0.00156, quadratic=7.92), "quadratic and linear"),
        (cost(constant=7.92, linear=561, quadratic=0.00156), "the median unit"),
        (cost(linear=8, valve_point={"amplitude": 0.04, "frequency": 20}), None),
        (cost(constant=-5000, linear=8), "negative at 220"),
        (cost(constant=5000, linear=-1), "lower at 360"),
        (heat_rate(constant=9.0), "implausible"),
        (heat_rate(constant=2400), "implausible"),
        ({"prohibited_zones": [{"from_mw": 250, "to_mw": 271}]}, "wider than one interval's ramp"),
        ({"prohibited_zones": [{"from_mw": 250, "to_mw": 270}]}, None),
        ({"prohibited_zones": [{"from_mw": 25, "to_mw": 27}]}, "outside its limits"),
        ({"ramp_up_mw_per_min": 240}, "MW/h"),
        ({"ramp_down_mw_per_min": 0}, "cannot move"),
        ({"emissions": [{"pollutant": "NOx", "curve": {"linear": 1}, "limit": 234}]}, "leave 10%"),
    ],
)
def test_a_mistake_in_a_unit(run, change, warning):
    plant = load_plant("coal4")
    json_format.ParseDict(change, plant.units[1])
    save_plant(plant, "plant.json")
    warnings = json.loads(run("check", "plant.json", "--json").out)["warnings"]
    assert {one["unit_id"] for one in warnings} == ({"U2"} if warning else set())
    assert not warning or any(warning in one["message"] for one in warnings)
    assert run("check", "plant.json", "--strict").status == bool(warning)


def test_mistakes_in_the_whole_plant(run):
    plant = load_plant("sulphur3")
    plant.pollutants[0].cap = 1
    for row in ([1e-3, 1e-4, 0], [1e-3, 1e-3, 0], [0, 0, 4e-3]):
        plant.losses.b_per_mw.add(values=row)
    save_plant(plant, "plant.json")
    outcome = run("check", "plant.json")
    assert outcome.status == 0
    for warning in ("cannot be met", "between U1 and U2", "scale of the B matrix"):
        assert warning in outcome.out


def test_mistakes_in_commitment_and_storage(run):
    plant = load_plant("hybrid")
    coal, battery = plant.units[0].commitment, plant.units[4]
    coal.min_up_time.seconds, coal.min_down_time.seconds = 8, 480 * 3600
    coal.start_costs[1].cost = 1
    battery.min_mw, battery.storage.max_mwh, battery.storage.charge_efficiency = 0, 400_000, 0.06
    save_plant(plant, "plant.json")
    said = run("check", "plant.json").out
    for warning in ("in hours", "in minutes", "swapped", "in MWh", "cannot charge", "or losses"):
        assert warning in said


def test_an_invalid_plant_is_one_line(run):
    plant = load_plant("coal4")
    plant.units[2].min_mw = 400
    save_plant(plant, "plant.json")
    outcome = run("check", "plant.json")
    assert outcome.status == 1
    assert outcome.err.startswith("error: plant.json: plant.units[2].min_mw of unit 'U3'")


def test_an_added_table_takes_the_order_of_coefficients(run):
    for name in ("A", "B"):
        Path(f"{name}.csv").write_text(f"Unit,Pmin,Pmax,a,b,c\n{name},10,100,0.01,20,300\n")
    ran = run("import A.csv --add B.csv --coefficient-order constant-last -o plant.yaml")
    assert ran.status == 0, ran.err
    curves = [unit.fuels[0].cost_per_hour for unit in load_plant("plant.yaml").units]
    assert [curve.constant for curve in curves] == [300, 300]
