"""Storage, budgets and forecasts of wind over gRPC, against figures worked out by hand."""

import pytest
from pytest import approx

import basepoint
from basepoint.v1.solution_pb2 import HOLD_STORED_ENERGY, STATUS_OPTIMAL, STATUS_RELAXED
from tests.control.planning.days import HOUR, at, battery, broken, column, hourly, thermal
from tests.control.plants import unit
from tests.support.server import Server

CHEAP, DEAR = thermal("cheap", 0, 100, 10), thermal("dear", 0, 100, 100)
WIND = thermal("wind", 0, 80, 0)
LOSSES = [[2e-4, 5e-5, 0], [5e-5, 1e-4, 0], [0, 0, 1e-4]]


def level(mwh, **fields):
    return [{"id": "battery", "stored_mwh": mwh, **fields}]


@pytest.mark.parametrize("spares", [0, 40], ids=["few units", "in columns"])
@pytest.mark.parametrize(("demand_mw", "mw", "end_mwh"), [(50, -12.5, 40), (150, 15, 0)])
def test_one_period_is_dispatched_by_the_value_of_stored_energy(
    client, spares, demand_mw, mw, end_mwh
):
    others = [thermal(f"spare {k}", 0, 1, 500) for k in range(spares)]
    plant = hourly(CHEAP, DEAR, *others, battery(value_per_mwh=20, wear_cost_per_mwh=2))
    solution = client.dispatch(plant, demand_mw, units=level(30)).solution
    own = solution.setpoints[-1]
    assert solution.status == STATUS_OPTIMAL and list(own.held_by) == [HOLD_STORED_ENERGY]
    assert (own.mw, own.stored_mwh, own.cost_per_hour) == approx((mw, end_mwh, 2 * max(mw, 0)))
    assert solution.objective - solution.cost_per_hour == approx(20 * (30 - end_mwh))


def test_the_level_is_carried_follows_the_setpoint_and_yields_to_a_measurement(client, put_plant):
    plant = put_plant(hourly(CHEAP, DEAR, battery(5)))

    def start_mwh(hour, units=(), dry_run=True):
        reply = client.dispatch(plant, 150, time=at(hour), units=units, dry_run=dry_run)
        own = reply.solution.setpoints[-1]
        return own.stored_mwh + 2 * own.mw

    assert start_mwh(0, level(35), dry_run=False) == approx(35)
    assert [start_mwh(hour) for hour in (0, 0.5, 1, 2, 9)] == approx([35, 30, 25, 15, 0])
    assert start_mwh(1, level(12)) == approx(12)
    assert start_mwh(1, level(12, quality="QUALITY_BAD")) == approx(25)
    assert start_mwh(1, level(12, measured_at=at(0))) == approx(25)
    out = [{"id": "battery", "mode": "UNIT_MODE_OFFLINE"}]
    assert start_mwh(1, out, dry_run=False) == start_mwh(5) == approx(25)


@pytest.mark.long
def test_the_level_and_the_time_off_survive_a_kill_and_are_in_the_metrics(tmp_path):
    peaker = thermal("peaker", 10, 50, 30, commitment={"min_down_time": "7200s"})
    with Server(tmp_path) as server, server.client() as client:
        client.put_plant(hourly(CHEAP, DEAR, peaker, battery(5)))
        units = [*level(35), {"id": "peaker", "running": False}]
        stored = client.dispatch("day", 150, time=at(0), units=units)
        server.process.kill()
    with Server(tmp_path) as server, server.client() as client:
        reply = client.schedule("day", [150, 150], time=at(1), commit=True)
        assert column(reply, field="stored_mwh") == approx([15, 5])
        assert column(reply, unit=2) == approx([0, 45])
        assert client.replay_dispatch("day", 1).replayed.solution == stored.solution
        assert server.metric("basepoint_unit_stored_mwh", plant="day", unit="battery") == 25
        assert server.metric("basepoint_unit_running", plant="day", unit="peaker") == 0


def test_a_long_loop_never_leaves_the_limits_of_the_store(client, put_plant):
    plant, mwh = put_plant(hourly(CHEAP, DEAR, battery(min_mwh=4, value_per_mwh=20))), 10.0
    for step in range(60):
        demand_mw, units = 150 if step // 20 % 2 else 50, [] if step else level(mwh)
        reply = client.dispatch(plant, demand_mw, time=at(step / 4), interval=HOUR / 4, units=units)
        own = reply.solution.setpoints[-1]
        mwh -= own.mw * (2 if own.mw > 0 else 0.8) / 4
        assert not reply.solution.violations and own.stored_mwh == approx(mwh)
        assert step % 20 < 19 or mwh == approx(4 if demand_mw > 100 else 40)


def test_a_store_of_unknown_level_idles_in_a_dispatch_and_is_refused_in_a_plan(client):
    plant = hourly(CHEAP, DEAR, battery())
    solution = client.dispatch(plant, 150, forecast_mw=[150]).solution
    assert solution.setpoints[-1].mw == 0 and "stored_mwh" in solution.message
    with pytest.raises(basepoint.InvalidArgumentError, match=r"stored_mwh .* is needed"):
        client.schedule(plant, [150])


@pytest.mark.parametrize(("minutes", "offered_mw"), [(60, 1), (5, 6)])
def test_reserve_lasts_for_the_period_and_for_ten_minutes(client, minutes, offered_mw):
    plant, interval = hourly(CHEAP, battery(value_per_mwh=8)), minutes * HOUR / 60
    asked = {"units": level(2), "interval": interval}
    assert client.dispatch(plant, 50, **asked).solution.reserve_mw == approx(50 + offered_mw)


@pytest.mark.parametrize("steady", [None, {}], ids=["cheapest", "steady"])
def test_a_forecast_makes_a_dispatch_charge_for_the_peak(client, steady):
    plant = hourly(CHEAP, DEAR, battery())
    reply = client.dispatch(plant, 50, forecast_mw=[150], units=level(0), steady=steady)
    assert reply.solution.setpoints[-1].mw == approx(-20)
    assert reply.horizon.objective == approx(700 + 1000 + 4200)


@pytest.mark.parametrize(
    ("stored_mwh", "start_mw", "next_mw"),
    [(40, -10, 0), (0, 10, 0), (0.1, 10, 3), (1, 10, 9)],
    ids=["full", "empty", "nearly empty", "enough for the cycle"],
)
def test_it_waits_for_slower_units_only_while_its_energy_lasts(
    client, stored_mwh, start_mw, next_mw
):
    slow = thermal("slow", 0, 100, 10, ramp_up_mw_per_min=1, ramp_down_mw_per_min=1)
    units = [{"id": "slow", "measured_mw": 50}, *level(stored_mwh, measured_mw=start_mw)]
    steady = {"cycle": HOUR / 60}
    plant = hourly(slow, battery(value_per_mwh=20))
    reply = client.dispatch(plant, 50 + start_mw, units=units, steady=steady)
    assert reply.solution.setpoints[-1].next_mw == approx(next_mw)


def test_it_never_charges_and_discharges_at_once_even_where_waste_would_pay(client):
    paid = thermal("paid", 0, 100, -10)
    reply = client.schedule(hourly(paid, battery()), [50, 50], units=level(40))
    assert reply.status == STATUS_OPTIMAL and column(reply) == approx([8, -20])
    assert reply.objective == approx(-1120)


def test_a_final_level_out_of_reach_is_come_as_near_to_as_can_be(client):
    reply = client.schedule(hourly(CHEAP, battery()), [50, 50], units=level(0, final_mwh=40))
    assert (column(reply), broken(reply)) == (approx([-20, -20]), [(1, "final_energy", 8)])


def test_a_budget_is_spent_where_it_saves_most_and_has_that_price(client):
    plant, budgets = hourly(CHEAP, DEAR, thermal("hydro", 0, 50, 1)), [{"id": "water"}]
    budgets[0] |= {"unit_ids": ["hydro"], "max_mwh": 15}
    reply = client.schedule(plant, [50, 150], budgets=budgets, interval=HOUR / 2)
    assert column(reply) == approx([0, 30])
    assert (reply.budgets[0].used, reply.budgets[0].price) == approx((15, 99))


def test_demand_is_shed_before_a_budget_is_overspent_and_a_minimum_is_not(client):
    budgets = [{"id": "all", "max_mwh": 70}]
    assert broken(client.schedule(hourly(CHEAP), [50, 50], budgets=budgets)) == [(1, "balance", 30)]
    reply = client.schedule(hourly(thermal("must", 40, 90, 1)), [40, 40], budgets=budgets)
    assert (reply.status, broken(reply)) == (STATUS_RELAXED, [(1, "budget", 10)])
    assert reply.periods[1].violations[0].limit_id == "all"


def test_wind_follows_its_forecast_and_what_is_curtailed_is_reported(client):
    wind = [{"id": "wind", "available_mw": [10, 95, 60], "must_take_mw": [0, 0, 60]}]
    reply = client.schedule(hourly(CHEAP, WIND), [50, 50, 50], units=wind, interval=HOUR / 2)
    assert column(reply) == approx([10, 50, 60]) and broken(reply) == [(2, "balance", 10)]
    assert column(reply, field="curtailed_mw") == approx([0, 30, 0])
    assert reply.curtailed_mwh == approx(15)


def test_a_saving_is_not_measured_against_sharing_load_with_wind_and_storage(client):
    units = [*level(0), {"id": "wind", "available_mw": [40]}]
    solution = client.dispatch(hourly(CHEAP, DEAR, WIND, battery()), 100, units=units).solution
    assert solution.pro_rata_saving == approx(30 * 90)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"units": level(400)}, "stored_mwh .* holds 0 to 40 MWh"),
        ({"units": level(5, final_mwh=41)}, "final_mwh .* at most 40"),
        ({"units": [{"id": "wind", "stored_mwh": 1}]}, "for a unit with storage"),
        ({"units": [{"id": "wind", "available_mw": [1]}]}, "has 1 figures: give 2"),
        ({"units": [{"id": "wind", "available_mw": [1, float("nan")]}]}, r"available_mw\[1\]"),
        ({"budgets": [{"id": "b"}]}, "has no limit"),
        ({"budgets": [{"id": "b", "max_mwh": 1, "max_heat_gj": 1}]}, "has both"),
        ({"budgets": [{"id": "b", "max_mwh": 1}] * 2}, "repeats 'b'"),
        ({"budgets": [{"id": "b", "max_mwh": 1, "unit_ids": ["x"]}]}, "not in the plant"),
        ({"budgets": [{"id": "b", "max_heat_gj": 1}]}, "only a cost curve"),
        ({"budgets": [{"id": "b", "max_amount": 1, "pollutant": "x"}]}, "unknown pollutant"),
    ],
)
def test_a_bad_request_is_refused(client, fields, words):
    with pytest.raises(basepoint.InvalidArgumentError, match=words):
        client.schedule(hourly(WIND, battery()), [5, 5], **({"units": level(5)} | fields))


@pytest.mark.parametrize("stores", [[], [battery()]], ids=["alone", "with storage"])
def test_wind_that_is_slow_to_come_down_does_so_before_it_drops(client, stores):
    slow = WIND | {"ramp_down_mw_per_min": 0.5}
    units = [{"id": "wind", "available_mw": [80, 10]}, *(level(0) if stores else [])]
    reply = client.dispatch(hourly(CHEAP, *stores, slow), 90, forecast_mw=[90], units=units)
    assert reply.horizon.status == STATUS_OPTIMAL and not reply.solution.violations
    assert reply.solution.setpoints[-1].mw == approx(40)


def test_a_slow_store_offers_ten_minutes_of_ramp_however_short_the_periods(client):
    slow = battery(value_per_mwh=8) | {"ramp_up_mw_per_min": 1, "ramp_down_mw_per_min": 1}
    asked = {"interval": HOUR / 60, "spinning_reserve_mw": 60, "units": level(40, measured_mw=0)}
    reply = client.schedule(hourly(CHEAP, slow), [50, 50, 50], **asked)
    assert reply.status == STATUS_OPTIMAL and column(reply) == approx([0, 0, 0])
    assert reply.lower_bound == approx(25)


@pytest.mark.parametrize("losses", [{}, {"b_per_mw": [{"values": row} for row in LOSSES]}])
def test_prices_are_what_a_little_more_demand_and_budget_change(client, losses):
    curved = [unit(f"G{k}", 10 + 5 * k, 0.1, (10, 100), ramp_up_mw_per_min=0.3) for k in range(2)]
    export = {"id": "line", "unit_factors": {"G0": 1, "battery": 0.5}, "max_mw": 80}
    plant = hourly(*curved, battery(), losses=losses, flow_limits=[export])

    def planned(more_mw=(0, 0, 0), more_mwh=0):
        budgets = [{"id": "gas", "unit_ids": ["G1"], "max_mwh": 115 + more_mwh}]
        demands_mw = [sum(each) for each in zip((70, 115, 130), more_mw, strict=True)]
        solver = {"relative_gap": 1e-8}
        return client.schedule(plant, demands_mw, units=level(5), budgets=budgets, solver=solver)

    reply, step = planned(), 0.05
    for t, period in enumerate(reply.periods):
        more, less = (planned([mw * (k == t) for k in range(3)]) for mw in (step, -step))
        rise = (more.objective - less.objective) / (2 * step)
        assert period.marginal_price == approx(rise, rel=5e-3)
    saved = (planned(more_mwh=-step).objective - planned(more_mwh=step).objective) / (2 * step)
    assert reply.budgets[0].price == approx(saved, rel=5e-3) and saved > 0
