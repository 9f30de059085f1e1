"""Each way of stating a cost gives the cost that is worked out by hand, or asks which is meant."""

import re
import shlex

import pytest

LIMITS = "Unit,Pmin,Pmax,"
BANDS = [500, 1000, 1750, 2500]  # 10 per MWh to 100 MW, then 15, at the outputs below.
OUTPUTS = [50, 100, 150, 200]


@pytest.mark.parametrize(
    "content",
    [
        LIMITS + "From,To,Price ($/MWh)\nA,50,200,100,200,15\nA,50,200,0,100,10\n",
        LIMITS + "Fuel,From,To,Marginal cost\nA,50,200,gas,50,100,10\n,,,,100,200,15\n",
        LIMITS + "From,To,Offer price\nA,50,200,0,100,10\nA,50,200,101,200,15\n",
        LIMITS + "P0,From,To,Price\nA,50,200,70,0,100,10\nA,50,200,70,100,200,15\n",
        LIMITS + "From,Marginal cost\nA,50,200,50,10\nA,50,200,100,15\n",
        LIMITS + "Band,MW,Price\nA,50,200,1,100,10\nA,50,200,2,200,15\n",
        LIMITS + "Block,Quantity (MW),Price\nA,50,200,1,100,10\nA,50,200,2,100,15\n",
        LIMITS + "Band size,Price\nA,50,200,50,10\nA,50,200,100,15\n",
        LIMITS + "Marginal cost\nA,50,100,10\nA,100,200,15\n",
        "Unit,From (MW),To (MW),Cost ($/MWh)\nA,50,100,10\nA,100,200,15\n",
        "Unit,Load (MW),Cost ($/h),Pmin\nA,50,500,50\nA,200,2500,50\nA,100,1000,50\n",
        LIMITS + "MW1,Price1,MW2,Price2,MW3,Price3\nA,50,200,100,10,200,15,,\n",
        LIMITS + "MW 1,MW 2,MW 3,Price 1,Price 2,Price 3\nA,50,200,100,200,0,10,15,0\n",
        LIMITS + "P1,P2,P3,Price 1,Price 2\nA,50,200,50,100,200,10,15\n",
        LIMITS + "Band 1 MW,Band 1 price,Band 2 MW,Band 2 price\nA,50,200,100,10,100,15\n",
        LIMITS + "PRICEBAND1,PRICEBAND2,PRICEBAND3,BANDAVAIL1,BANDAVAIL2,BANDAVAIL3\n"
        "A,50,200,10,12,15,100,0,100\n",
        LIMITS + "P1,Cost 1 ($/h),P2,Cost 2,P3,Cost 3\nA,50,200,50,500,100,1000,200,2500\n",
        LIMITS + "Fuel price ($/GJ),From,To,Incremental heat rate (GJ/MWh)\n"
        "A,50,200,2,50,100,5\nA,50,200,2,100,200,7.5\n",
        LIMITS + "Fuel price ($/MMBtu),Output_pct_0,Output_pct_1,Output_pct_2,Output_pct_3,"
        "HR_avg_0,HR_incr_1,HR_incr_2,HR_incr_3\nA,50,200,1,0.25,0.5,1,NA,10000,10000,15000,NA\n",
        LIMITS + "Fuel price ($/GJ),Heat rate at 25% (kJ/kWh),Heat rate at 50% (kJ/kWh),"
        "Heat rate at 100% (kJ/kWh)\nA,50,200,1,10000,10000,12500\n",
        LIMITS + "Fuel price ($/GJ),Load (MW),Heat rate (kJ/kWh)\n"
        "A,50,200,1,50,10000\nA,50,200,1,100,10000\nA,50,200,1,200,12500\n",
        "Child Name,Property,Value,Units,Band\n"
        "A,Max Capacity,200,MW,1\nA,Min Stable Level,50,MW,1\n"
        "A,Load Point,100,MW,1\nA,Load Point,200,MW,2\nA,Heat Rate Incr,5,GJ/MWh,1\n"
        "A,Heat Rate Incr,7.5,GJ/MWh,2\nA,Fuel Price,2,$/GJ,1\n",
        "Unit,Limits,,Price ($/MWh),,Load point (MW),\n,Min,Max,1,2,1,2\nA,50,200,10,15,100,200\n",
        "Unit,Limits,,Band 1,,Band 2,\n,Min,Max,MW,Price,MW,Price\nA,50,200,100,10,200,15\n",
    ],
)
def test_bands_price_only_their_own_part(costs, content):
    assert costs(content, OUTPUTS) == BANDS


@pytest.mark.parametrize(
    ("headings", "cells", "at_min", "at_max"),
    [
        ("Heat rate (GJ/MWh),Fuel price ($/GJ),Variable O&M ($/MWh)", "10,2,3", 1150, 4600),
        ("heat_rate_btu_kwh,fuel_price_usd_mmbtu,vom_per_mwh", "10000,2,3", 1150, 4600),
        ("Heat rate (GJ/MWh),Fuel price 2024 ($/GJ),VOM (2020 $/MWh)", "10,2,3", 1150, 4600),
        ("Heat rate (GJ/MWh),Max heat input (GJ/h),Fuel price ($/GJ)", "10,2300,2", 1000, 4000),
        ("Marginal cost,Min price,Max price,Pmax 2 (MW)", "20,0,300,90", 1000, 4000),
        ("HeatRate,FuelCost,VarOM", "10,2,3", 1150, 4600),
        ("Heat rate,Fuel price ($/MMBtu)", "10000,2", 1000, 4000),
        ("Heat rate (Btu/kWh),Fuel price", "10000,2", 1000, 4000),
        ("Heat rate (Btu/kWh),Gas ($/MMBtu)", "10000,2", 1000, 4000),
        ("Heat rate (Btu/kWh),Fuel price,Price unit", "10000,2,$/MMBtu", 1000, 4000),
        ("Heat rate,Fuel price", "10000 Btu/kWh,2 $/MMBtu", 1000, 4000),
        ("Efficiency,Fuel price (EUR/MWh)", "0.5,10", 1000, 4000),
        ("Efficiency (LHV),Fuel cost (EUR/MWh_th)", "50%,10", 1000, 4000),
        ("Efficiency at min (%),Efficiency (%),Fuel price (ct/kWh)", "40,50,1", 1250, 4000),
        ("Efficiency,Marginal cost", "0.5,20", 1000, 4000),
        (
            "Heat rate (Btu/kWh),Coal price ($/ton),Heat content (Btu/lb)",
            "10000,48,12000",
            1000,
            4000,
        ),
        ("Heat rate (Btu/kWh),Fuel price ($/Mcf),HHV (Btu/scf)", "10000,2.06,1030", 1000, 4000),
        ("Heat rate (kJ/kWh),Fuel price ($/l),LHV (MJ/l)", "10000,0.072,36", 1000, 4000),
        ("Min load heat rate (GJ/MWh),IHR (GJ/MWh),Fuel price ($/GJ)", "12,8,2", 1200, 3600),
        ("Heat rate base (GJ/h),Heat rate incr (GJ/MWh),Fuel price ($/GJ)", "200,8,2", 1200, 3600),
        ("No-load cost ($/h),Incremental heat rate (GJ/MWh),Fuel price", "400,8,2", 1200, 3600),
        ("heat rate equation,fuel cost", "200 + 8P,2", 1200, 3600),
        ("cost curve equation", "100 + 5 * P + .01 P^2", 375, 1500),
        ("Marginal cost at min,Marginal cost at max,No load cost", "6,9,100", 375, 1500),
        ("Cost at min ($/h),Marginal cost ($/MWh)", "1200,16", 1200, 3600),
        ("Fuel cost ($/MWh),VOM ($/MWh)", "20,3", 1150, 4600),
        ("fuel_usd_per_mwh,vom_usd_per_mwh,varcost_usd_per_mwh", "20,3,23", 1150, 4600),
        ("Heat rate (GJ/MWh),Fuel price ($/GJ),VOM,SRMC ($/MWh)", "10,2,3,23", 1150, 4600),
        ("Heat rate,Fuel price,VOM", ",,3", 150, 600),
        ("Marginal cost,Fixed cost ($/kW-yr),O&M ($/kW)", "20,30,40", 1000, 4000),
        ("cost linear,cost quadratic,Cost at max ($/h)", "5,0.01,1400", 275, 1400),
    ],
)
def test_a_cost_from_its_parts(costs, headings, cells, at_min, at_max):
    assert costs(f"{LIMITS}{headings}\nA,50,200,{cells}\n", [50, 200]) == [at_min, at_max]


@pytest.mark.parametrize(
    ("headings", "cells", "at_max_by_option"),
    [
        ("Marginal cost,VOM", "20,3", [4600, 4000]),
        ("Efficiency,Fuel cost (EUR/MWh)", "0.5,10", [4000, 2000]),
        ("Efficiency,Fuel price", "0.5,10", [4000, 14400]),
        ("Heat rate,Fuel price ($/GJ)", "2500,2", [4186.8, 1000]),
        ("Heat rate (MBtu/MWh),Fuel price ($/MMBtu)", "10,2", [4000, 4]),
        ("Cost", "20", [4000]),
        ("Fuel price (EUR/MWh)", "20", [4000]),
        ("MW1,Price1,MW2,Price2", "50,10,120,15", [2750]),
        ("P1,Cost1,P2,Cost2", "100,10,200,15", [2500, 15]),
    ],
)
def test_the_options_in_a_refusal_settle_it(refused, costs, headings, cells, at_max_by_option):
    content = f"{LIMITS}{headings}\nA,50,200,{cells}\n"
    offered = re.findall(r"--column ('[^']*'|\S+\w)", refused(content))
    assert len(offered) >= len(at_max_by_option)
    for option, expected in zip(offered, at_max_by_option, strict=False):
        assert costs(content, [200], "--column", *shlex.split(option)) == [expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("From,To,Price\nA,0,200,0,120,10\nA,0,200,100,200,15\n", "row 3.*must start where"),
        ("From,To,Price\nA,0,200,0,80,10\nA,0,200,100,200,15\n", "row 3.*must start where"),
        ("From,To,Price\nA,0,200,0,100,10\nA,0,200,100,200,\n", "row 3.*no price"),
        ("Price 1,Price 2\nA,0,200,10,15\n", "needs its MW"),
        ("Band,Price\nA,0,200,1,10\nA,0,200,2,15\n", "Pmax=band size"),
        ("Heat rate (kJ/kWh),Fuel price ($/t)\nA,0,200,9000,30\n", "--calorific-value"),
        ("Heat rate,Fuel price ($/t),LHV (MJ/m3)\nA,0,200,9000,30,36\n", "--calorific-value"),
        ("Heat rate,Fuel price,Variable cost\nA,0,200,9000,2,3\n", "Variable cost=variable O&M"),
        ("Heat rate,Preis Kohle\nA,0,200,9000,2\n", "Preis Kohle=fuel price"),
        ("Min heat rate,Max heat rate\nA,50,200,9000,11000\n", "heat rate at min"),
        ("Marginal cost,CO2 (kg/GJ)\nA,0,200,20,56\n", "only a cost curve"),
        ("Efficiency,Fuel price ($/GJ)\nA,0,200,0.4,2\nB,0,200,40,2\n", "mixes fractions"),
        ("Efficiency (LHV),Fuel price ($/GJ HHV)\nA,0,200,0.4,2\n", "heating value"),
        ("Heat rate,Price,Price unit\nA,0,9,9000,2,$/GJ\nB,0,9,9000,30,$/t\n", "different units"),
    ],
)
def test_a_cost_that_cannot_be_known_is_refused(refused, content, message):
    assert re.search(message, said := refused(LIMITS + content)), said


def test_rows_with_their_own_formulas_stay_fuels(costs):
    content = "From,To,cost constant,cost linear\nA,50,200,50,100,0,10\nA,50,200,100,200,-500,15\n"
    assert costs(LIMITS + content, OUTPUTS) == BANDS


def test_each_fuel_has_its_own_bands(costs):
    rows = (
        "A,0,200,gas,0,100,10\nA,0,200,gas,100,200,30\nA,0,200,oil,0,50,16\nA,0,200,oil,50,200,18\n"
    )
    assert costs(LIMITS + "Fuel,From,To,Price\n" + rows, [100, 200]) == [1000, 3500]


def test_bands_below_zero_cost_nothing_at_zero(costs):
    content = LIMITS + "From,To,Price\nP,-80,100,-80,0,20\nP,-80,100,0,100,30\n"
    assert costs(content, [-80, 0, 100]) == [-1600, 0, 3000]


def test_prices_that_the_table_lacks_can_be_given(costs, refused):
    content = LIMITS + "Fuel,Heat rate (kJ/kWh),Fuel price ($/t)\nA,0,200,coal,10000,40\n"
    assert costs(content, [200], "--calorific-value", "20 MJ/kg") == [4000]
    content = content.replace(",Fuel price ($/t)", "").replace(",40", "")
    assert costs(content, [200], "--fuel-price", "coal=2") == [4000]
    assert "Did you mean 'coal'?" in refused(content, "--fuel-price", "cole=2")


@pytest.mark.parametrize(
    "unit", ["kg per MMBtu", "g per MJ", "t Per MWh_th", "g per kWh", "kg_per_MWh"]
)
def test_per_in_an_emission_factor_is_a_slash(imported, unit):
    table = "Unit,Pmax,Heat rate (kJ/kWh),Fuel price ($/GJ),CO2 ({})\nG,100,9000,3,50\n"
    spelt, _ = imported(table.format(unit))
    assert spelt == imported(table.format(f"{unit[:2].strip()}/{unit[6:].lstrip(' _')}"))[0]
    assert spelt.pollutants[0].unit == f"{unit[:2].strip()}/h"


def test_points_keep_their_minus_signs(costs):
    table = "Unit,Pmin,Pmax,Cost points\nPump,-50,50,-50:-900; 0:0; 50:1500\n"
    assert costs(table, [-50, 50]) == [-900, 1500]


def test_a_ton_is_short_beside_an_option_in_pounds_too(costs):
    table = "Unit,Pmax,Heat rate (Btu/kWh),Coal price ($/ton)\nG,200,10000,48\n"
    assert costs(table, [50], "--calorific-value", "12000 Btu/lb") == [1000]
