"""What a column of a table of buses, loads or branches can mean, and how it may be headed.

The spellings are written as those of a table of units are, in `units.meanings`. One marked
"(unknown)" is refused unless its heading gives a unit.
"""

_STATUS = "status, in service, active, enabled"
_KV = (
    "kv, base kv, nom kv, nominal kv, v nom, vn, un, v base, base voltage, nominal voltage, "
    "voltage level | voltage (unknown)"
)
_LOAD = "load, mw load, p load, pd, demand, mw demand, p demand, active load, p set"


def _end(*names: str) -> str:
    forms = "{0}, {0} bus, bus {0}, {0} node, node {0}, {0} bus id, {0} bus no, {0} bus number"
    return ", ".join(forms.format(name) for name in names)


BUSES = {
    "id": "bus, bus id, bus i, bus no, bus num, bus number, node, node id | id | no, number, i",
    "name": "name, bus name, node name",
    "load": _LOAD,
    "fixed_load": "fixed load, gs, mw shunt g, shunt conductance",
    "kv": _KV,
    "type": "type, bus type, ide",
    "status": _STATUS,
}

LOADS = {
    "bus": "bus, bus id, bus no, bus number, node, node id | bus name",
    "name": "name, id",
    "load": f"{_LOAD} | p, pl, mw",
    "scaling": "scaling",
    "status": _STATUS,
}

BRANCHES = {
    "id": "uid, branch id, line id | id, branch, line | name, branch name, line name",
    "from": f"{_end('from', 'start', 'sending')}, f bus, bus0, hv bus | from bus name, from name",
    "to": f"{_end('to', 'end', 'receiving')}, t bus, bus1, lv bus | to bus name, to name",
    "reactance": "x, reactance, series reactance, br x (pu), line x | vk",
    "length": "length, line length",
    "kv": _KV,
    "tap": "tap, tap ratio, ratio, tr ratio, turns ratio, off nominal ratio",
    "shift": "shift, phase shift, shift angle, phase shift angle | angle",
    "limit": "limit, rating, rate a, rating a, cont rating, continuous rating, normal rating, "
    "normal limit, flow limit, line limit, thermal limit, thermal rating, s nom, sn "
    "| capacity, line capacity, max flow, f max, s max, p max, mva, mva rating, mva limit, "
    "mw limit, rate, max i (unknown), i max (unknown), ampacity (unknown), rated current (unknown)",
    "emergency_limit": "emergency limit, emergency rating, rate c, rating c, ste rating, "
    "contingency limit, contingency rating | lte rating",
    "loading": "s max pu (pu), max loading (percent)",
    "status": f"{_STATUS}, br status",
    "out_of_service": "out of service",
}

UNIT_WORDS = frozenset(
    [
        "pu",
        "per",
        "unit",
        "percent",
        "pct",
        "ohm",
        "ohms",
        "ω",
        "km",
        "mi",
        "mile",
        "miles",
        "kv",
        "kw",
        "mw",
        "gw",
        "kva",
        "mva",
        "a",
        "ka",
        "amps",
        "deg",
        "degree",
        "degrees",
        "rad",
        "radians",
        "in",
    ]
)
"""What may follow a name without brackets."""
