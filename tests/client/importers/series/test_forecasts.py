"""Forecasts of wind and solar beside the demands, and conditions in a JSON or YAML list."""

from datetime import UTC, date, datetime, timedelta

import pytest

from basepoint.importers.demands import read_demands
from basepoint.plant_files import BadFileError, load_plant
from basepoint.v1.condition_pb2 import UnitCondition


@pytest.fixture
def forecasts(tmp_path):
    """For the example, whose wind is 120 MW."""

    def read(content, name="day.csv", **choices):
        (tmp_path / name).write_text(content)
        demands = read_demands(tmp_path / name, plant=load_plant("hybrid"), **choices)
        return {unit.id: (unit.must_take_mw[:], unit.available_mw[:]) for unit in demands.units}

    return read


def day(title, first, second):
    return f"time,demand,{title}\n00:00,300,{first}\n00:30,320,{second}\n"


@pytest.mark.parametrize(
    ("title", "cells", "choices"),
    [
        ("wind", (30, 60), {}),
        ("Wind forecast (MW)", (30, 60), {}),
        ("wind_available_kw", (30_000, 60_000), {}),
        ("Wind (MWh)", (15, 30), {}),
        ("wind (pu)", (0.25, 0.5), {}),
        ("Wind (%)", (25, 50), {}),
        ("wind", ("25%", "50%"), {}),
        ("wind", (0.25, 0.5), {"forecast_unit": "pu"}),
        ("Hill farm", (30, 60), {"available_columns": {"wind": "Hill farm"}}),
        ("wind", (30, 60), {"scale": 2}),
    ],
)
def test_a_column_of_wind(forecasts, title, cells, choices):
    assert forecasts(day(title, *cells), **choices) == {"wind": ([], pytest.approx([30, 60]))}


def test_a_forecast_comes_before_an_output_and_may_have_a_minimum(forecasts):
    found = forecasts(day("wind,wind max,wind must take", "9,30,5", "9,60,0"))
    assert found == {"wind": ([5, 0], [30, 60])}


def test_what_a_thermal_unit_gave_is_no_limit(forecasts, caplog):
    assert forecasts(day("coal,gt1 forecast", "90,20", "95,20")) == {}
    assert "--available-column 'gt1=gt1 forecast'" in caplog.text


def test_readings_are_kept_within_the_unit(forecasts, caplog):
    assert forecasts(day("wind", -0.4, 130)) == {"wind": ([], [0, 120])}
    assert "cut to the 120 MW of 'wind'" in caplog.text


def test_a_forecast_follows_the_window_and_the_resampling():
    day_ahead = read_demands(
        "hybrid", plant=load_plant("hybrid"), since=date(2030, 4, 16), resample=timedelta(hours=2)
    )
    assert (day_ahead.demands_mw[0], day_ahead.units[0].available_mw[0]) == (255, 87)


@pytest.mark.parametrize(
    ("content", "choices", "cause"),
    [
        (day("wind", 0.25, 0.5), {}, "may be a fraction"),
        (day("wind (%)", 0.25, 0.5), {}, "may be a fraction"),
        (day("wind", 30_000, 60_000), {}, "far above the 120 MW"),
        (day("wind", -30, 60), {}, "below zero"),
        ("time,demand (MWh),wind\n00:00,150,15\n00:30,160,30\n", {}, "gives no unit"),
        ("time,N (GW),S\n00:00,3,2\n00:30,4,2\n", {"sum_columns": ["N", "S"]}, "gives no unit"),
        (day("wind", 30, ""), {}, "row 3, column 3"),
        (day("wind forecast,wind available", "1,2", "3,4"), {}, "forecast too"),
        (day("wind", 30, 60), {"available_columns": {"wnd": "wind"}}, "Did you mean 'wind'"),
        (day("wind", 30, 60), {"forecast_unit": "knots"}, "not a unit of power"),
    ],
)
def test_a_doubtful_forecast_is_refused(forecasts, content, choices, cause):
    with pytest.raises(BadFileError, match=cause):
        forecasts(content, **choices)


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        ("{id: wind, available_mw: [1]}", "each of the 2 demands"),
        ("{id: wnd}", "Did you mean 'wind'"),
        ("{id: wind}, {id: wind}", "given twice"),
        ("{id: coal, runing: true}", "unknown key"),
        ("{id: coal, mode: ofline}", "Did you mean 'offline'"),
        ("{id: coal, mode: 3}", "Choose from"),
        ("{id: coal, measured_at: 2030-03-18T06:00}", "time with its zone"),
    ],
)
def test_faults_in_a_list_of_conditions(forecasts, units, cause):
    with pytest.raises(BadFileError, match=cause):
        forecasts(f"demands_mw: [300, 320]\nunits: [{units}]", "day.yaml")


def test_a_list_of_conditions_takes_modes_qualities_and_times(tmp_path):
    (tmp_path / "day.yaml").write_text(
        "demands_mw: [300]\nunits:\n- {id: coal, mode: offline}\n"
        "- {id: gt1, quality: QUALITY_BAD, measured_at: 2030-03-18T06:00:00+01:00}\n"
    )
    assert read_demands(tmp_path / "day.yaml").units == (
        UnitCondition(id="coal", mode="UNIT_MODE_OFFLINE"),
        UnitCondition(
            id="gt1", quality="QUALITY_BAD", measured_at=datetime(2030, 3, 18, 5, tzinfo=UTC)
        ),
    )
