"""Which rows are machines, what each is called, and what it can do."""

import re

import pytest

HEADER = "Unit,Pmin,Pmax,Marginal cost\n"
TWO = HEADER + "Oak,100,400,20\nElm,40,200,32\n"
REST = ",Fuel,Pmin,Pmax,Marginal cost\n"


def ranges(units):
    return {name: (unit.min_mw, unit.max_mw) for name, unit in units.items()}


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("Station,Unit" + REST + "E,1,coal,1,9,2\nW,1,gas,1,9,3\n", ["E 1", "W 1"]),
        (
            "Plant,No" + REST + "E,1,coal,1,9,2\n,2,coal,1,9,2\nW,1,gas,1,9,3\n",
            ["E 1", "E 2", "W 1"],
        ),
        ("Station,Unit" + REST + "E,1,coal,1,9,2\nW,,gas,1,9,3\n", ["E 1", "W"]),
        ("Station,Unit" + REST + "E,1,coal,1,9,2\nW,2,gas,1,9,3\n", ["1", "2"]),
        ("Station,Unit" + REST + "E,1,gas,1,9,2\nE,1,oil,1,9,3\nW,1,gas,1,9,3\n", ["E 1", "W 1"]),
        (
            "Works,Unit" + REST + "E,1,gas,1,9,2\nE,2,gas,1,9,2\nW,1,gas,1,9,3\n",
            ["E 1", "E 2", "W 1"],
        ),
        (
            "Bus,Gen ID" + REST + "7,1,gas,1,9,2\n7,2,gas,1,9,2\n8,1,gas,1,9,3\n",
            ["7 1", "7 2", "8 1"],
        ),
        ("Unit" + REST + "East\n1,coal,1,9,2\nWest\n1,gas,1,9,3\n", ["East 1", "West 1"]),
        ("Gen ID,GEN UID" + REST + "1,a_1,gas,1,9,2\n1,b_1,gas,1,9,3\n", ["a_1", "b_1"]),
        ("Tag" + REST + "north,gas,1,9,2\nsouth,gas,1,9,3\n", ["north", "south"]),
        ("Plant" + REST + "E,gas,1,9,2\nW,gas,1,9,3\n", ["E", "W"]),
        ("Plant" + REST + "E,coal,1,9,2\nE,gas,1,9,3\n", ["U1", "U2"]),
        ("Turbine" + REST + "LM6000,oil,1,9,2\nLM6000,gas,1,9,3\n", ["U1", "U2"]),
        ("No,Unit" + REST + "1,G,gas,1,9,2\n2,G,oil,1,9,3\n", ["G"]),
        ("Unit,Notes" + REST + "G,main,gas,1,9,2\nG,spare,oil,1,9,3\n", ["G"]),
        ("Unit" + REST + "G,gas,1,9,2\nH,gas,1,8,2\nG,oil,1,9,3\n", ["G", "H"]),
        ("Unit,Status" + REST + "G,OP,gas,1,9,2\nH,Retired,gas,1,8,2\n,,oil,,,3\n", ["G"]),
        ("Unit,Status" + REST + "G,-5,gas,1,9,2\nH,0,gas,1,8,2\n", ["G", "H"]),
        ("Unit,Nunits" + REST + "G,2,gas,1,9,2\nH,1,gas,1,8,2\n", ["G-1", "G-2", "H"]),
        ("Name,Units" + REST + "G,1,gas,1,9,2\nH,1,gas,1,8,2\n", ["G", "H"]),
    ],
)
def test_machines_are_told_apart(read, content, ids):
    assert list(read(content)) == ids


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Unit" + REST + "1,coal,1,9,2\n2,coal,1,9,2\n1,gas,2,5,3\n", "repeated.*Unit=ignore"),
        ("Unit" + REST + "1,coal,1,9,2\n1,coal,2,5,3\n", "repeated.*Unit=ignore"),
        ("Works,Unit" + REST + "E,1,coal,1,9,2\nW,1,gas,1,9,3\n", "Works=id.*Works=ignore"),
        ("Season,Unit" + REST + "Summer,G,gas,1,8,2\nWinter,G,gas,1,9,2\n", "Season=station"),
        ("Unit,Number of units" + REST + "G,2,gas,1,9,2\n", "units=copies"),
        (TWO + "Riverside,140,600,29\n", "--skip-rows 4 if it is"),
        (TWO + "Station total,150,700,25\n", "--skip-rows 4 if it is"),
        ("Unit,Untergrenze,Pmax,Marginal cost\nG,10,90,2\n", "Untergrenze=min"),
        ("Unit,Sockel (MW),Pmax,Marginal cost\nG,10,90,2\n", r"Sockel \(MW\)=min"),
        ("Unit,Sockel,Pmax,Marginal cost\nG,10,90,2\n", "Sockel=min"),
        ("Unit,Min (%),Pmax,Marginal cost\nG,0.4,90,2\n", "fraction"),
        ("Unit,Summer capacity,Winter capacity,Price\nG,80,90,2\n", "Winter capacity=ignore"),
        ("Resource,Existing_Cap_MW,Cap_Size,Price\nG,0,250,2\n", "Cap_Size=max_mw"),
        ("name,p_nom,sign,marginal_cost\nG,10,-1,2\n", "--skip-rows"),
        ("Unit,Pmax,Ramp (MW/min),Price\nG,90,5%,2\n", "percentage does not fit"),
    ],
)
def test_doubt_about_a_machine_is_refused(refused, content, message):
    assert re.search(message, said := refused(content)), said


def test_merged_rows_are_announced(imported):
    said = imported("Unit" + REST + "G,gas,1,9,2\nG,oil,1,9,3\n")[1]
    assert "one unit, with a row for each fuel or band: 'G'" in said


@pytest.mark.parametrize(
    "content",
    [
        TWO + "Riverside,140,600,26\n",
        TWO + "Riverside,140,600,24\n",
        TWO + "Riverside,140,600,\n",
        TWO + ",140,600,29\n",
        TWO + "All units,,601,29\n",
        TWO + "Insgesamt,140,600,52\n",
        TWO.replace("Oak", "Whole site,140,600,29\nOak"),
        TWO.replace("Elm", "Coal total,100,400,20\nElm")
        + "Gas total,40,200,32\nFleet,140,600,24\n",
    ],
)
def test_a_total_is_known_by_its_sums(imported, content):
    plant, said = imported(content)
    assert [unit.id for unit in plant.units] == ["Oak", "Elm"]
    assert "sums other rows" in said


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (HEADER + "G1,50,100,20\nG2,50,100,30\nG3,100,200,25\n", ()),
        (HEADER + "A,0,100,20\nB,0,200,30\nC,0,300,25\n", ()),
        (TWO + "Ash,140,600,12\n", ()),
        (TWO + "Ash,100,600,26\n", ()),
        (TWO + "Total Energies 1,50,300,26\n", ()),
        (TWO + "Ash,140,600,26\n", ("--skip-rows", "none")),
    ],
)
def test_a_unit_that_happens_to_be_a_sum_is_kept(read, content, options):
    assert len(read(content, *options)) == 3


@pytest.mark.parametrize(
    ("headings", "cells", "low", "high", "ramp"),
    [
        ("Capacity,Min load (%),Ramp (%/min)", "200,40,5", 80, 200, 10),
        ("Capacity,Min load,Ramp (%/min)", "200,40%,5%", 80, 200, 10),
        ("Capacity,Min load (% of Pmax),Ramp", "200,40 %,5%/min", 80, 200, 10),
        ("Pmax (MW),Pmin (p.u.),Ramp (per min)", "200,0.4,5%", 80, 200, 10),
        ("Capacity (MW),Max (%),Ramp (MW/h)", "200,90,600", 0, 180, 10),
        ("p_nom,p_min_pu,p_max_pu,ramp_limit_up", "200,0.4,0.9,0.3", 80, 180, 1),
        ("p_nom,p_min_pu,ramp_limit_up", "200,-0.5,NaN", -100, 200, float("inf")),
        (
            "Existing_Cap_MW,Max_Cap_MW,Min_Cap_MW,Min_Power,Ramp_Up_Percentage",
            "200,-1,5,0.4,0.6",
            80,
            200,
            2,
        ),
        ("Nameplate (MW),Pmax,Pmin,Ramp", "250,200,1,", 1, 200, float("inf")),
        ("p_nom,p_nom_min,p_nom_max", "200,50,900", 0, 200, float("inf")),
        ("Pmax,Pmin,Min up time,Ramp (MW/min)", "2,0.5,4,1", 0.5, 2, 1),
        ("MW,Min up time (h),Ramp (MW/min)", "200,4,1", 0, 200, 1),
        ("Leistung (MW),Mindestleistung (MW),Lastgradient (MW/min)", "200,80,3", 80, 200, 3),
    ],
)
def test_limits_and_ramps(read, headings, cells, low, high, ramp):
    unit = read(f"Unit,{headings},Marginal cost\nG,{cells},20\n")["G"]
    assert (unit.min_mw, unit.max_mw, unit.ramp_up_mw_per_min) == (low, high, ramp)


@pytest.mark.parametrize(
    "content",
    [
        "Parameter;Unit;Oak;Elm\nPmin;kW;100000;40000\nPmax;MW;400;200\n"
        "Marginal cost;$/MWh;20;32\n",
        "Riverside\n,Oak,Elm,Total\nPmin,100,40,140\nPmax,400,200,600\nMarginal cost,20,32,\n",
        "Unit,Oak,Elm\nPmax,400,200\nFuel,gas,oil\nPmin,100,40\nMarginal cost,20,32\n",
        "Unit,Output (MW),,Reactive power,,Cost\n,Min,Max,Min,Max,linear\n"
        "Oak,100,400,-9,9,20\nElm,40,200,-9,9,32\n",
        ",Technical data,,Economics\nUnit,Pmin,Pmax,Marginal cost\nOak,100,400,20\nElm,40,200,32\n",
        "Unit,Minimum,Maximum,Marginal\nname,output,output,cost\n,MW,MW,$/MWh\n"
        "Oak,100,400,20\nElm,40,200,32\n",
        "Unit,Zone,Pmin,Pmax,Marginal cost\nOak,1,100,400,20\nElm,Z2,40,200,32\n",
    ],
)
def test_other_shapes(read, content):
    units = read(content)
    assert ranges(units) == {"Oak": (100, 400), "Elm": (40, 200)}
    assert [unit.fuels[0].cost_per_hour(100) for unit in units.values()] == [2000, 3200]


def test_a_slip_in_a_turned_table_is_placed_as_the_file_has_it(refused):
    said = refused("Parameter,Oak,Elm\nPmin,10,20\nPmax,100,2OO\ncost linear,10,12\n")
    assert "column 3, row 3 ('Pmax'): '2OO' is not a number" in said


def test_many_ignored_columns_share_a_line_and_costs_get_a_loud_one(imported):
    extra = [f"Remark {letter}" for letter in "ABCDEFGH"] + [
        "Water charge ($/MWh)",
        "Min notice time",
    ]
    said = imported(f"{HEADER.strip()},{','.join(extra)}\nG,1,9,2{',3' * 10}\n")[1]
    (quiet,) = {line.partition("units.csv")[2] for line in said.splitlines() if "Remark A" in line}
    (loud,) = {line.partition("units.csv")[2] for line in said.splitlines() if "NOT READ" in line}
    assert all(title in quiet for title in extra)
    assert [title for title in extra if title in loud] == ["Water charge ($/MWh)"]


def test_a_genx_table(read):
    units = read(
        "Resource,Zone,Existing_Cap_MW,num_units,Var_OM_Cost_per_MWh,Heat_Rate_MMBTU_per_MWh,"
        "Fuel,Min_Power,Max_Share,Fixed_OM_Cost_per_MWyr\n"
        "cc,1,500,2,3,7,NG,0.4,0,9000\n"
        "wind,1,90,30,1,9,None,0,0,4000\n",
        "--fuel-price",
        f"NG={2 / 1.05505585262}",
    )
    assert ranges(units) == {"cc": (200, 500), "wind": (0, 90)}
    assert [unit.fuels[0].cost_per_hour(10) for unit in units.values()] == pytest.approx([170, 10])


@pytest.mark.parametrize(
    ("typed", "zones"),
    [
        ("-10 to 20", [(-10, 20)]),
        ("-10-20", [(-10, 20)]),
        ("\u201310 \u2013 20", [(-10, 20)]),
        ("-40--30; -10 MW - 20 MW", [(-40, -30), (-10, 20)]),
        ("[-40, -30] [10, 20]", [(-40, -30), (10, 20)]),
        ("10--20; 30 -40", [(10, 20), (30, 40)]),
    ],
)
def test_a_zone_keeps_its_minus_signs(read, typed, zones):
    unit = read(f'Unit,Pmin,Pmax,Marginal cost,Prohibited zones\nPump,-50,50,30,"{typed}"\n')[
        "Pump"
    ]
    assert list(unit.zones) == zones


@pytest.mark.parametrize("status", ["FALSCH", "Not in service", "Forced outage", "Disabled"])
def test_other_words_for_out_of_service(read, status):
    assert list(read("Unit,Status" + REST + f"G,OK,gas,1,9,2\nH,{status},gas,1,8,2\n")) == ["G"]


def test_a_status_that_is_not_known_is_named(imported):
    plant, said = imported("Unit,Status" + REST + "G,Online,gas,1,9,2\nH,Laid up,gas,1,8,2\n")
    assert len(plant.units) == 2
    assert "read as in service: 'Laid up'." in said


def test_a_comma_that_shifts_figures_into_a_blank_last_cell_is_named(imported):
    _, said = imported("Unit,Pmin,Pmax,Marginal cost,Notes\nG,0,900,20,\nH,0,1,200,30,\n")
    assert "row 3: more commas than the header" in said


def test_a_row_of_units_may_repeat_those_of_the_header(imported):
    plant, _ = imported("Unit,Pmax (MW),Marginal cost,Min up (h)\n,MW,$/MWh,h\nG,90,20,8\n")
    assert plant.units[0].commitment.min_up_time.seconds == 8 * 3600
