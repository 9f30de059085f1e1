"""Tables of buses, loads and branches, beside a table of units."""

import math
from pathlib import Path

import openpyxl
import pytest

from basepoint.v1.network_pb2 import Branch, Bus

UNITS = "Unit,Bus,Pmin (MW),Pmax (MW),Marginal cost\nA,1,0,200,10\nB,2,0,200,30\n"
BUSES = "Bus,Name,kV,Load (MW)\n1,North,200,0\n2,South,200,150\n3,Town,100,20\n"
BRANCHES = "From,To,X (pu),Rating (MW)\n1,2,0.1,100\n2,3,0.2,\n"


@pytest.fixture
def grid(imported):
    """Each keyword is a table, which is given by the option of its name or else as --branches."""

    def read(*options, units=UNITS, **tables):
        tables = {"buses": BUSES} | (
            tables if tables.keys() - {"buses", "loads"} else {"branches": BRANCHES} | tables
        )
        for name, content in tables.items():
            Path(f"{name}.csv").write_text(content)
            options += (f"--{name if name in ('buses', 'loads') else 'branches'}", f"{name}.csv")
        return imported(units, *options)

    return read


def test_plain_tables(grid):
    plant, said = grid("--secure", "--emergency-ratio", "1.1")
    assert [unit.bus for unit in plant.units] == ["1", "2"]
    assert list(plant.network.buses) == [
        Bus(id="1"),
        Bus(id="2", load_mw=150),
        Bus(id="3", load_mw=20),
    ]
    assert list(plant.network.branches) == [
        Branch(
            id="1-2",
            from_bus="1",
            to_bus="2",
            reactance_pu=0.1,
            limit_mw=100,
            emergency_limit_mw=110,
        ),
        Branch(id="2-3", from_bus="2", to_bus="3", reactance_pu=0.2),
    ]
    assert plant.network.secure_against_each_branch
    assert "'Bus'" not in said
    assert "row 3: no rating is given" in said


@pytest.mark.parametrize(
    ("heading", "cells", "options"),
    [
        ("X (p.u.)", "0.1", ()),
        ("x_pu", "0.1", ()),
        ("BR_X", "0.1", ()),
        ("X (%)", "10", ()),
        ("X", "10%", ()),
        ("X (pu on 50 MVA)", "0.05", ()),
        ("X (% on rating)", "25", ()),
        ("X (ohm)", "40", ()),
        ("Reactance [\u2126]", "40", ()),
        ("X (ohms)", "20", ("--base-mva", 200)),
        ("X (ohm/km),Length (km)", "0.4,100", ()),
        ("X (ohm/mile),Length (km)", "0.4,160.9344", ()),
        ("X (ohm),kV", "10,100", ()),
        ("X", "40", ("--network-column", "X=x (ohm)")),
        ("Z", "10", ("--network-column", "Z=reactance (%)")),
    ],
)
def test_each_unit_of_reactance(grid, heading, cells, options):
    buses = BUSES.replace("100,20", "200,20")
    table = f"From,To,Rating,{heading}\n1,2,250,{cells}\n2,3,250,{cells}\n"
    plant, said = grid(*options, buses=buses, branches=table)
    assert plant, said
    assert plant.network.branches[0].reactance_pu == pytest.approx(0.1)


def test_a_bare_reactance_is_read_only_where_its_unit_cannot_matter(grid):
    table, level = BRANCHES.replace("X (pu)", "X"), BUSES.replace("100,20", "200,20")
    assert "read as per unit" in grid(buses=level, branches=table)[1]
    shifted = table.replace("Rating (MW)", "Shift")
    for tables in ({"branches": table}, {"buses": level, "branches": shifted}):
        plant, said = grid(**tables)
        assert plant is None
        assert "--network-column 'X=x (ohm)'" in said


def test_the_shape_of_rts_gmlc(grid):
    plant, _ = grid(
        buses="Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,MW Shunt G\n"
        "1,Ash,138.0,Ref,108.0,22.0,0.0\n2,Elm,230.0,PV,97.0,20.0,1.5\n",
        branch="UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Tr Ratio,Length\n"
        "A1,1,2,0.003,0.02,0.4,175,193,200,1.015,3\n",
    )
    assert plant.network.buses[1] == Bus(id="2", load_mw=97, fixed_load_mw=1.5)
    limits = {"limit_mw": 175, "emergency_limit_mw": 200}
    assert plant.network.branches[0] == Branch(
        id="A1", from_bus="1", to_bus="2", reactance_pu=0.02, tap_ratio=1.015, **limits
    )


def test_matpowers_column_names(grid):
    plant, said = grid(
        buses="bus_i,type,Pd,Qd,Gs,baseKV\n1,3,0,0,0,345\n2,4,50,0,0,345\n3,1,90,30,2,138\n",
        branch="fbus,tbus,r,x,b,rateA,rateB,rateC,ratio,angle,status\n"
        "1,2,0,0.1,0,0,0,0,0,0,1\n1,3,0,0.2,0,90,95,99,0.98,-3,1\n1,3,0,0.3,0,0,0,0,0,0,0\n",
    )
    assert [unit.id for unit in plant.units] == ["A"]
    assert "B: left out" in said
    first, second = plant.network.branches
    assert (first.tap_ratio, first.shift_degrees, first.emergency_limit_mw) == (0.98, -3, 99)
    assert second == Branch(
        id="1-3.2", from_bus="1", to_bus="3", reactance_pu=0.3, out_of_service=True
    )


PYPSA = {
    "units": "name,bus,p_nom,marginal_cost\ng,N,100.0,10.0\n",
    "buses": "name,v_nom,x,y\nN,200.0,9.1,50.2\nS,200.0,9.0,48.0\nL,110.0,9.0,48.0\n",
    "loads": "name,bus,p_set\nl,L,50.0\nm,L,5.0\n",
    "lines": "name,bus0,bus1,x,s_nom,s_max_pu,active,num_parallel,x_pu\n"
    "0,N,S,10.0,100.0,0.7,True,2.0,0.00025\n1,N,S,20.0,200.0,1.0,False,1.0,0.0005\n",
    "transformers": "name,bus0,bus1,x,s_nom\n0,S,L,0.1,200.0\n",
}


def test_an_export_of_pypsa(grid):
    network = grid(**PYPSA)[0].network
    assert network.buses[2].load_mw == 55
    assert [(b.id, b.reactance_pu, b.limit_mw, b.out_of_service) for b in network.branches] == [
        ("N-S", 0.025, 70, False),
        ("N-S.2", 0.05, 200, True),
        ("S-L", 0.05, 200, False),
    ]
    lines_only = {name: table for name, table in PYPSA.items() if name != "transformers"}
    lines_only["lines"] += "2,S,L,1.0,90.0,1.0,True,1.0,0\n"
    assert "transformers.csv: NOT READ" in grid(**lines_only)[1]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("name,bus0,bus1,type,x,s_nom\na,N,S,Al/St,1.0,100.0\n", "calculate_dependent_values"),
        ("name,bus0,bus1,x,s_nom\na,N,S,1.0,0.0\n", "in PyPSA it carries nothing"),
        ("name,bus0,bus1,p_nom\na,N,S,100.0\n", "no column is known to be 'reactance'"),
    ],
)
def test_what_pypsa_leaves_unsaid_is_refused(grid, lines, message):
    plant, said = grid(**PYPSA | {"lines": lines})
    assert plant is None
    assert message in said


def test_a_workbook_of_pandapower(imported):
    transformer = {"hv_bus": 1, "lv_bus": 2, "sn_mva": 40, "vn_hv_kv": 110, "vn_lv_kv": 21}
    transformer |= {"vk_percent": 13, "vkr_percent": 5, "shift_degree": 150, "parallel": 2}
    transformer |= {"tap_side": "hv", "tap_neutral": 0, "tap_pos": -2, "tap_step_percent": 1.5}
    line = {"from_bus": 0, "to_bus": 1, "length_km": 10, "x_ohm_per_km": 0.242, "max_i_ka": 0.5}
    sheets = {
        "bus": [
            {"name": n, "vn_kv": kv, "in_service": True} for n, kv in enumerate((110, 110, 20), 1)
        ],
        "load": [{"name": None, "bus": 2, "p_mw": 30, "scaling": 0.5}],
        "line": [line | {"df": 0.8, "parallel": 2, "max_loading_percent": 50}],
        "trafo": [transformer],
    }
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.append([None, *rows[0]])
        for index, row in enumerate(rows):
            sheet.append([index, *row.values()])
    book.save("net.xlsx")
    options = "--buses=net.xlsx:bus --loads=net.xlsx:load --branches=net.xlsx:line"
    network = imported(UNITS, *options.split(), "--branches=net.xlsx:trafo")[0].network
    assert list(network.buses) == [Bus(id="0"), Bus(id="1"), Bus(id="2", load_mw=15)]
    line, transformer = network.branches
    assert (line.reactance_pu, line.limit_mw) == pytest.approx((0.01, math.sqrt(3) * 110 * 0.4))
    assert transformer.reactance_pu == pytest.approx(0.12 * 100 / 80 * 1.05**2)
    assert transformer.tap_ratio == pytest.approx(0.97 / 1.05)
    assert (transformer.limit_mw, transformer.shift_degrees) == (80, 150)


def test_buses_may_be_referred_to_by_name(grid):
    plant, _ = grid(
        units=UNITS.replace("A,1", "A,North").replace("B,2", "B,Town"),
        branches=BRANCHES.replace("1,2,", "1.0,2.0,"),
    )
    assert [unit.bus for unit in plant.units] == ["1", "3"]
    assert plant.network.branches[0].id == "1-2"


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("branches", "2,3,", "2,4,", "row 3, column 2 ('To'): there is no bus '4' in buses.csv"),
        ("branches", "0.2", "", "row 3, column 3 ('X (pu)'): expected a number"),
        ("branches", "(pu)", "(ohm)", "row 3: its buses are at 200 and 100 kV"),
        ("branches", "(pu)", "(mH)", "its unit is not known"),
        ("branches", ",100", ",-100", "a rating cannot be negative"),
        ("branches", "Rating (MW)", "Tap", "100 is an unlikely ratio"),
        ("branches", "Rating (MW)", "Status", "'100' is neither 1 nor 0"),
        ("branches", "Rating (MW)", "Reactance", "it means the same as column 3"),
        ("buses", "3,Town", "2,Town", "row 4, column 1 ('Bus'): the bus '2' is given twice"),
        ("buses", "150", "n/a", "'n/a' is not a number"),
        ("buses", "Load (MW)", "Last", "or give a table of --loads"),
        ("buses", "(MW)", "(%)", "--network-column 'Load (%)=load (mw)'"),
        ("units", "Bus", "Site", "--column HEADING=bus"),
        ("units", "B,2", "B,9", "units.csv, row 3: there is no bus '9'"),
        ("loads", "", "", "counted twice"),
    ],
)
def test_a_slip_is_named(grid, table, old, new, message):
    tables = {"units": UNITS, "buses": BUSES, "branches": BRANCHES, "loads": "Bus,Load\n1,5\n"}
    plant, said = grid(**{table: tables[table].replace(old, new)})
    assert plant is None
    assert message in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--secure"], "need --buses and --branches"),
        (["--network"], "needs --buses and --branches"),
        (["--buses=b.csv", "--branches=l.csv", "--b-matrix=m.csv"], "exclude each other"),
    ],
)
def test_options_that_do_not_go_together(imported, options, message):
    assert message in imported(UNITS, *options)[1]


@pytest.mark.parametrize("heading", ["Ampacity", "Imax", "Rated current", "MVA Limit A", "Limit A"])
def test_a_rating_that_may_be_a_current_needs_its_unit(grid, heading):
    plant, said = grid(branches=f"From,To,X (pu),{heading}\n1,2,0.1,500\n")
    assert plant is None
    assert f"{heading}=limit (a)" in said


@pytest.mark.parametrize(
    ("heading", "limit_mw"), [("Limit A (MVA)", 500), ("i_max_a", 173.205), ("Limit (A)", 173.205)]
)
def test_an_a_is_amperes_only_where_the_heading_shows_it(grid, heading, limit_mw):
    buses = BUSES.replace("3,Town,100,20\n", "")
    plant, said = grid(buses=buses, branches=f"From,To,X (pu),{heading}\n1,2,0.1,500\n")
    assert "Did you mean" not in said
    assert plant.network.branches[0].limit_mw == pytest.approx(limit_mw, abs=1e-3)
