"""The bridge's configuration file. A mistake here is refused before anything is connected."""

from pathlib import Path

from basepoint.bridge import config_values as values
from basepoint.bridge.config_modbus import Registers
from basepoint.bridge.config_opcua import Nodes, read_endpoint
from basepoint.bridge.settings import (
    UNIT_INPUTS,
    UNIT_OUTPUTS,
    UNIT_SIGNALS,
    Config,
    Tag,
    UnitTags,
    mode_key,
)
from basepoint.importers.documents import Node, read_document
from basepoint.importers.errors import quoted
from basepoint.v1.condition_pb2 import (
    UNIT_MODE_DISPATCHABLE,
    UNIT_MODE_FIXED,
    UNIT_MODE_OFFLINE,
    UnitMode,
)

MODES = {
    "dispatchable": UNIT_MODE_DISPATCHABLE,
    "fixed": UNIT_MODE_FIXED,
    "offline": UNIT_MODE_OFFLINE,
}

_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_READ_BACK_S = 3.0


def read_config(path: Path) -> Config:
    optional = (
        "write cycle interval steady payback setpoint follow_time max_age max_still timestamp "
        "min_demand_mw max_demand_mw max_demand_step_mw spinning_reserve_mw watchdog status "
        "alarms heartbeat read_back modes opcua modbus"
    )
    root = read_document(path)
    fields = values.fields(root, "plant_id demand_mw units", optional)
    write = "write" in fields and _SWITCH[values.choice(fields["write"], tuple(_SWITCH))]
    if write and "heartbeat" not in fields:
        raise root.error("a bridge that writes needs the key 'heartbeat'")
    tags = _tags(root, fields, write)
    config = Config(
        plant_id=fields["plant_id"].text(),
        opcua=read_endpoint(fields["opcua"]) if "opcua" in fields else None,
        modbus=tags.device if isinstance(tags, Registers) else None,
        write=write,
        cycle_s=values.seconds(fields.get("cycle")) or 5.0,
        interval_s=values.seconds(fields.get("interval")),
        steady=_SWITCH[values.choice(fields.get("steady"), tuple(_SWITCH))],
        payback_s=values.seconds(fields.get("payback")),
        writes_next_mw=values.choice(fields.get("setpoint"), ("mw", "next_mw")) == "next_mw",
        follow_time_s=values.seconds(fields.get("follow_time")) or 60.0,
        read_back_s=_read_back_s(fields.get("read_back")),
        max_age_s=values.seconds(fields.get("max_age")) or 30.0,
        max_still_s=values.seconds(fields.get("max_still")) or 900.0,
        timestamp=values.choice(fields.get("timestamp"), ("auto", "source", "server")),
        min_demand_mw=fields["min_demand_mw"].number() if "min_demand_mw" in fields else 0.0,
        max_demand_mw=fields["max_demand_mw"].number() if "max_demand_mw" in fields else None,
        max_demand_step_mw=values.positive(fields.get("max_demand_step_mw")),
        demand_mw=tags.add(fields["demand_mw"]),
        spinning_reserve_mw=_maybe(tags, fields, "spinning_reserve_mw"),
        watchdog=_maybe(tags, fields, "watchdog"),
        status=_maybe(tags, fields, "status", written=True),
        alarms=_maybe(tags, fields, "alarms", written=True),
        heartbeat=_maybe(tags, fields, "heartbeat", written=True),
        modes=_modes(fields.get("modes")),
        units=_units(fields["units"], tags, write),
    )
    if config.max_demand_mw is not None and config.max_demand_mw <= config.min_demand_mw:
        raise fields["max_demand_mw"].error("it must be above min_demand_mw")
    if not config.steady and (config.writes_next_mw or config.payback_s):
        raise fields["payback" if config.payback_s else "setpoint"].error("this needs steady: true")
    return config


def _tags(root: Node, fields: dict[str, Node], write: bool) -> Nodes | Registers:
    if ("opcua" in fields) == ("modbus" in fields):
        raise root.error("give either the key 'opcua' or the key 'modbus'")
    if "opcua" in fields:
        return Nodes()
    if "timestamp" in fields:
        raise fields["timestamp"].error("Modbus has no timestamps: give a watchdog")
    if write and "watchdog" not in fields:
        raise root.error(
            "a bridge that writes over Modbus needs the key 'watchdog': a counter that the "
            "control system keeps changing, since nothing else shows that its registers are alive"
        )
    return Registers(fields["modbus"])


def _maybe(
    tags: Nodes | Registers, fields: dict[str, Node], name: str, written: bool = False
) -> Tag | None:
    return tags.add(fields[name], written=written) if name in fields else None


def _read_back_s(node: Node | None) -> float:
    if node and (switch := _SWITCH.get(node.text().strip().casefold())) is not None:
        return _READ_BACK_S if switch else 0.0
    return values.seconds(node) or _READ_BACK_S


def _modes(node: Node | None) -> dict[str, UnitMode.ValueType]:
    """By default a node holds a mode's name, or its number in the UnitMode enum."""
    if node is None:
        return {key: mode for name, mode in MODES.items() for key in (name, str(mode))}
    modes = {}
    for name, given in values.fields(node, "dispatchable", "fixed offline").items():
        for value in given.items() if isinstance(given.value, list) else [given]:
            if (key := mode_key(value.text())) in modes:
                raise value.error(f"{quoted(value.text())} is given twice")
            modes[key] = MODES[name]
    return modes


def _units(node: Node, tags: Nodes | Registers, write: bool) -> tuple[UnitTags, ...]:
    units: dict[str, UnitTags] = {}
    for entry in node.items():
        required = "id output_mw setpoint_mw" if write else "id output_mw"
        optional = " ".join((*UNIT_INPUTS, *UNIT_OUTPUTS, "tolerance_mw"))
        fields = values.fields(entry, required, optional)
        name = fields["id"].text()
        if name in units:
            raise fields["id"].error(f"the unit {quoted(name)} is given twice")
        level = fields.get("stored_mwh")
        units[name] = UnitTags(
            name,
            tags.add(fields["output_mw"], exclusive=True),
            values.positive(fields.get("tolerance_mw")),
            stored_mwh=tags.add(level, exclusive=True) if level else None,
            **{key: _maybe(tags, fields, key) for key in UNIT_SIGNALS},
            **{key: _maybe(tags, fields, key, written=True) for key in UNIT_OUTPUTS},
        )
    if not units:
        raise node.error("give at least one unit")
    return tuple(units.values())
