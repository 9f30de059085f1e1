"""The bridge's configuration file. A slip here is refused before anything is connected."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from basepoint.importers.documents import Node, read_document
from basepoint.importers.errors import quoted, suggestion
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
SECURITY = ("sign-and-encrypt", "sign", "none")
POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")

_NODE_ID = re.compile(
    r"(?:ns=[0-9]{1,5};|nsu=[^;]+;)?"
    r"(?:i=[0-9]{1,10}|s=.+|g=[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|b=[\w+/=]+)"
)
_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CERTIFICATES = ("certificate", "private_key", "server_certificate")
_UNIT_INPUTS = ("output_mw", "quality", "mode", "min_mw", "max_mw")
_UNIT_OUTPUTS = ("setpoint_mw", "participation_factor")
_DURATIONS_S = (0.05, 86_400.0)


@dataclass(frozen=True)
class Tag:
    """A variable on the OPC UA server. Its value times `scale` is in the bridge's own unit."""

    node_id: str
    scale: float = 1.0


@dataclass(frozen=True)
class UnitTags:
    id: str
    output_mw: Tag
    quality: Tag | None = None
    mode: Tag | None = None
    min_mw: Tag | None = None
    max_mw: Tag | None = None
    setpoint_mw: Tag | None = None
    participation_factor: Tag | None = None


@dataclass(frozen=True)
class Endpoint:
    url: str
    security: str
    policy: str
    certificate: Path | None
    private_key: Path | None
    server_certificate: Path | None
    username: str | None
    password_file: Path | None


@dataclass(frozen=True)
class Config:
    plant_id: str
    opcua: Endpoint
    write: bool
    cycle_s: float
    interval_s: float | None
    max_age_s: float
    timestamp: str
    min_demand_mw: float
    max_demand_mw: float | None
    demand_mw: Tag
    spinning_reserve_mw: Tag | None
    status: Tag | None
    heartbeat: Tag | None
    modes: Mapping[str, UnitMode.ValueType]  # By `mode_key` of a node's value.
    units: tuple[UnitTags, ...]

    def inputs(self) -> list[Tag]:
        of_units = [getattr(unit, name) for unit in self.units for name in _UNIT_INPUTS]
        return [tag for tag in (self.demand_mw, self.spinning_reserve_mw, *of_units) if tag]

    def outputs(self) -> list[Tag]:
        """An advisory bridge has none."""
        of_units = [getattr(unit, name) for unit in self.units for name in _UNIT_OUTPUTS]
        return [tag for tag in (*of_units, self.status, self.heartbeat) if tag and self.write]


def mode_key(value: object) -> str:
    """One spelling for a mode, be it a number, a Boolean or text. True is 1, and False is 0."""
    text = str(value).strip().casefold()
    return {"true": "1", "false": "0"}.get(text, text.removesuffix(".0"))


def read_config(path: Path) -> Config:
    optional = (
        "write cycle interval max_age timestamp min_demand_mw max_demand_mw spinning_reserve_mw "
        "status heartbeat modes"
    )
    root = read_document(path)
    fields = _fields(root, "plant_id opcua demand_mw units", optional)
    write = "write" in fields and _SWITCH[_choice(fields["write"], tuple(_SWITCH))]
    if write and "heartbeat" not in fields:
        raise root.error("a bridge that writes needs the key 'heartbeat'")
    tags = _Tags()
    config = Config(
        plant_id=fields["plant_id"].text(),
        opcua=_endpoint(fields["opcua"]),
        write=write,
        cycle_s=_seconds(fields.get("cycle")) or 5.0,
        interval_s=_seconds(fields.get("interval")),
        max_age_s=_seconds(fields.get("max_age")) or 30.0,
        timestamp=_choice(fields.get("timestamp"), ("source", "server")),
        min_demand_mw=fields["min_demand_mw"].number() if "min_demand_mw" in fields else 0.0,
        max_demand_mw=fields["max_demand_mw"].number() if "max_demand_mw" in fields else None,
        demand_mw=tags.add(fields["demand_mw"]),
        spinning_reserve_mw=tags.maybe(fields, "spinning_reserve_mw"),
        status=tags.maybe(fields, "status", written=True),
        heartbeat=tags.maybe(fields, "heartbeat", written=True),
        modes=_modes(fields.get("modes")),
        units=_units(fields["units"], tags, write),
    )
    if config.max_demand_mw is not None and config.max_demand_mw <= config.min_demand_mw:
        raise fields["max_demand_mw"].error("it must be above min_demand_mw")
    return config


class _Tags:
    """A node that is written has no other use, and two units never share a measurement."""

    def __init__(self) -> None:
        self._exclusive: dict[str, bool] = {}

    def add(self, node: Node, exclusive: bool = False) -> Tag:
        fields = {"node": node} if isinstance(node.value, str) else _fields(node, "node", "scale")
        node_id = fields["node"].text().strip()
        if not _NODE_ID.fullmatch(node_id):
            raise node.error(f"{quoted(node_id)} is not a node id such as ns=2;s=U1.Output")
        if node_id in self._exclusive and (exclusive or self._exclusive[node_id]):
            raise node.error(f"the node {quoted(node_id)} already has another use")
        self._exclusive[node_id] = exclusive
        scale = fields["scale"].number() if "scale" in fields else 1.0
        if not 1e-12 <= abs(scale) <= 1e12:
            raise fields["scale"].error("give a scale that is not zero, such as 0.001 for kW")
        return Tag(node_id, scale)

    def maybe(self, fields: dict[str, Node], name: str, written: bool = False) -> Tag | None:
        return self.add(fields[name], written) if name in fields else None


def _fields(node: Node, required: str, optional: str) -> dict[str, Node]:
    given = node.fields({name: name for name in f"{required} {optional}".split()})
    fields = {name: child for name, child in given.items() if child.value is not None}
    for name in required.split():
        if name not in fields or fields[name].value == "":
            raise node.error(f"the key {quoted(name)} is missing")
    return fields


def _choice(node: Node | None, choices: tuple[str, ...]) -> str:
    """The first choice is the default."""
    if node is None:
        return choices[0]
    for choice in choices:
        if choice.casefold() == node.text().strip().casefold():
            return choice
    raise node.error(f"{quoted(node.text())} is not known. {suggestion(node.text(), choices)}")


def _seconds(node: Node | None) -> float | None:
    if node and not _DURATIONS_S[0] <= node.seconds() <= _DURATIONS_S[1]:
        raise node.error("give a duration from 50ms to 24h")
    return node.seconds() if node else None


def _endpoint(node: Node) -> Endpoint:
    """Files are found from the configuration's own folder."""
    files = (*_CERTIFICATES, "password_file")
    fields = _fields(node, "url", " ".join(("security", "policy", "username", *files)))
    security = _choice(fields.get("security"), SECURITY)
    for name in (*files, "policy", "username") if security == "none" else ():
        if name in fields:
            raise fields[name].error("this needs security: sign or sign-and-encrypt")
    for name in _CERTIFICATES if security != "none" else ():
        if name not in fields:
            raise node.error(f"give {', '.join(_CERTIFICATES)}, or else security: none")
    if ("username" in fields) != ("password_file" in fields):
        raise node.error("give username and password_file together")
    paths = {name: node.file.parent / fields[name].text() for name in files if name in fields}
    return Endpoint(
        url=_url(fields["url"]),
        security=security,
        policy=_choice(fields.get("policy"), POLICIES),
        username=fields["username"].text() if "username" in fields else None,
        **{name: paths.get(name) for name in files},
    )


def _url(node: Node) -> str:
    text = node.text().strip()
    if "@" in text:
        raise node.error("give username and password_file, and keep them out of the address")
    try:
        parts = urlsplit(text)
        if parts.scheme == "opc.tcp" and parts.hostname and parts.port:
            return text
    except ValueError:
        pass
    raise node.error(f"{quoted(text)} is not of the form opc.tcp://HOST:PORT")


def _modes(node: Node | None) -> dict[str, UnitMode.ValueType]:
    """By default a node holds a mode's name, or its number in the UnitMode enum."""
    if node is None:
        return {key: mode for name, mode in MODES.items() for key in (name, str(mode))}
    modes = {}
    for name, values in _fields(node, "dispatchable", "fixed offline").items():
        for value in values.items() if isinstance(values.value, list) else [values]:
            if (key := mode_key(value.text())) in modes:
                raise value.error(f"{quoted(value.text())} is given twice")
            modes[key] = MODES[name]
    return modes


def _units(node: Node, tags: _Tags, write: bool) -> tuple[UnitTags, ...]:
    units: dict[str, UnitTags] = {}
    for entry in node.items():
        required = "id output_mw setpoint_mw" if write else "id output_mw"
        fields = _fields(entry, required, " ".join(_UNIT_INPUTS + _UNIT_OUTPUTS))
        name = fields["id"].text()
        if name in units:
            raise fields["id"].error(f"the unit {quoted(name)} is given twice")
        units[name] = UnitTags(
            name,
            tags.add(fields["output_mw"], exclusive=True),
            **{key: tags.maybe(fields, key) for key in _UNIT_INPUTS[1:]},
            **{key: tags.maybe(fields, key, written=True) for key in _UNIT_OUTPUTS},
        )
    if not units:
        raise node.error("give at least one unit")
    return tuple(units.values())
