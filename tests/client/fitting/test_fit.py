"""`basepoint fit` recovers known curves from readings."""

import json
import os
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from basepoint.plant_files import load_plant, save_plant
from basepoint_service.control.decoding.plant import decode_plant

COAL4 = decode_plant(load_plant("coal4"))
SEEDS = range(int(os.environ.get("BASEPOINT_TEST_FIT_SEEDS", "4")))


def write_readings(header, measure, loads=(220, 250, 280, 310, 340, 360)):
    rows = [[unit.id, mw, *measure(unit, mw)] for unit in COAL4.units for mw in loads]
    Path("tests.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def heat_rate(unit, mw):
    return unit.fuels[0].curve.value(mw) / mw * 1000


def slope(unit, mw):
    return unit.fuels[0].curve.derivatives(mw)[0] * 1000


def assert_same_heat(path):
    for true, fitted in zip(COAL4.units, decode_plant(load_plant(path)).units, strict=True):
        for mw in (220, 290, 360):
            assert heat_rate(fitted, mw) == pytest.approx(heat_rate(true, mw), rel=1e-9)


def true_cost(run, plant, demand_mw):
    """What a plant file's dispatch costs on coal4's real curves."""
    solution = json.loads(run("dispatch", plant, "--demand", demand_mw, "--json").out)["solution"]
    fuels = [unit.fuels[0] for unit in COAL4.units]
    pairs = zip(fuels, solution["setpoints"], strict=True)
    return sum(fuel.curve.value(setpoint["mw"]) * fuel.price_per_gj for fuel, setpoint in pairs)


def excess_cost(run, seed, error):
    """Fits three readings at each of eight loads. Gives the worst excess over four demands."""
    noise = np.random.default_rng(seed)

    def measure(unit, mw):
        nox = unit.emissions[0].curve.value(mw)
        return heat_rate(unit, mw) * noise.normal(1, error), nox * noise.normal(1, 0.02)

    write_readings("unit,load,heat rate (kJ/kWh),NOx (g/m3)", measure, [*range(220, 361, 20)] * 3)
    blank = load_plant("coal4")
    for unit in blank.units:
        unit.fuels[0].heat_rate_kj_per_kwh.Clear()
        unit.emissions[0].curve.Clear()
    save_plant(blank, "blank.json")
    assert run("fit", "tests.csv", "--plant", "blank.json", "-o", "fit.json", "--force").status == 0
    demands_mw = (950, 1100, 1200, 1350)
    return max(
        true_cost(run, "fit.json", mw) / true_cost(run, "coal4", mw) - 1 for mw in demands_mw
    )


@pytest.mark.parametrize(("error", "summary"), [(0.0025, max), (0.005, np.mean)])
@pytest.mark.long
def test_noisy_readings_give_a_dispatch_within_five_hundredths_of_a_percent(run, error, summary):
    """At 0.5%, a few sets in a hundred are too noisy for that, so the mean is held to it."""
    excesses = np.array([excess_cost(run, seed, error) for seed in SEEDS])
    print(f"median {np.median(excesses):.4%}, worst {excesses.max():.4%}")
    print(f"within 0.05%: {np.sum(excesses <= 5e-4)} of {len(excesses)}")
    assert excesses.min() >= -1e-6
    assert summary(excesses) <= 5e-4


def test_exact_readings_in_other_units_give_the_plant_back(run):
    def measure(unit, mw):
        return heat_rate(unit, mw) / 1.05505585262, unit.emissions[0].curve.value(mw) * 1000

    write_readings("Unit,Load (MW),Heat Rate (Btu/kWh),nox [mg/m3]", measure)
    outcome = run("fit", "tests.csv", "--plant", "coal4", "-o", "new.yaml", "--plot", "fit.svg")
    assert "warning" not in outcome.said
    assert "U1 heat rate = 9021.7 - 3.7835 P + 0.0023 P^2 kJ/kWh" in outcome.out
    assert_same_heat("new.yaml")
    unit = load_plant("new.yaml").units[0]
    assert (unit.ramp_up_mw_per_min, unit.emissions[0].limit) == (4, 1.3)
    assert unit.emissions[0].curve.linear == pytest.approx(0.0036)
    assert "Residual (kJ/kWh)" in Path("fit.svg").read_text()
    assert "old curve" in Path("fit.svg").read_text()


def test_incremental_heat_rates_are_integrated(run):
    write_readings("unit,mw,IHR (kJ/kWh)", lambda unit, mw: [slope(unit, mw)])
    outcome = run("fit", "tests.csv", "--degree", 2, "--plant", "coal4", "-o", "kept.json")
    assert "keep the old curve's heat" in outcome.said
    assert_same_heat("kept.json")
    run("fit", "tests.csv", "--no-load-gj-per-hour", 70, "-o", "given.json")
    assert load_plant("given.json").units[0].fuels[0].heat_input_gj_per_hour.constant == 70

    def with_one_heat_rate(unit, mw):
        return slope(unit, mw), heat_rate(unit, mw) if mw == 360 else ""

    write_readings("unit,mw,incremental heat rate,heat rate", with_one_heat_rate)
    run("fit", "tests.csv", "--degree", 2, "-o", "new.json")
    assert_same_heat("new.json")


def test_residuals_extrapolation_and_a_stray_reading_are_reported(run):
    loads = range(260, 341, 10)
    write_readings("unit,mw,heat rate", lambda u, mw: [heat_rate(u, mw) + 90 * (mw == 300)], loads)
    outcome = run("fit", "tests.csv", "--plant", "coal4", "--unit", "U2", "--json")
    (fit,) = json.loads(outcome.out)["fits"]
    assert "extrapolation from 220 to 260 MW and from 340 to 360 MW" in outcome.said
    assert "row 15 is +" in outcome.said
    values = [reading["value"] for reading in fit["readings"]]
    expected = values - np.polyval(np.polyfit(loads, values, 2), loads)
    assert [reading["residual"] for reading in fit["readings"]] == pytest.approx(expected)
    assert fit["rms_residual"] == pytest.approx(np.sqrt(np.mean(expected**2)))


@pytest.mark.parametrize(
    ("text", "plant", "message"),
    [
        (
            "unit,mw,heat rate\nU1,220,9000\nU1,220,9010\nU1,300,8900",
            "coal4",
            "at 2 loads.*needs 3",
        ),
        ("unit,mw,heat rate\nU9,220,9000", "coal4", "row 2: the plant has no unit 'U9'"),
        ("mw,heat rate\n220,9000", "coal4", "--unit"),
        ("unit,mw,heat rate\nU1,,9000", "coal4", "row 2, column 2.*empty"),
        ("unit,mw,NOx (kg/h)\nU1,220,9", "coal4", "cannot be converted to g/m3"),
        ("unit,mw,heat rate\nU1,100,9000\nU1,200,8900\nU1,300,8850", "valve3", "--price-per-gj"),
        ("unit,mw\nU1,220", "coal4", "needs a column"),
    ],
)
def test_a_slip_is_named(run, text, plant, message):
    Path("tests.csv").write_text(text)
    outcome = run("fit", "tests.csv", "--plant", plant, "-o", "new.json")
    assert re.search(message, outcome.said), outcome.said
    assert (outcome.status, Path("new.json").exists()) == (1, False)


def test_a_ton_of_coal_is_short_beside_a_calorific_value_in_pounds(run):
    Path("tests.csv").write_text("Load (MW),Coal flow (tons/h)\n100,50\n200,100\n300,150\n")
    run("fit", "tests.csv", "--calorific-value", "10000 Btu/lb", "-o", "fitted.json")
    heat = load_plant("fitted.json").units[0].fuels[0].heat_input_gj_per_hour
    assert heat.linear == pytest.approx(10 * 1.055056)


def test_loads_that_a_workbook_shows_as_percentages_are_refused(run):
    book = openpyxl.Workbook()
    for row in (("Load", "Heat rate"), (0.5, 9900), (0.75, 9500), (1, 9400)):
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "0%"
    book.save("tests.xlsx")
    assert "the load is a percentage" in run("fit", "tests.xlsx").said
