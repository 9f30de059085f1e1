"""Commands, flags, settings, keys, metrics and Python names stay as they were released."""

import hashlib

import pytest
import yaml

from basepoint.bridge.config import read_config
from tests.released.snapshot import breaks, load
from tests.released.surface import describe, python_name
from tests.support.cases import ROOT

RELEASED = load()
WORKERS = "basepoint serve > --workers"
SETPOINT = "metric basepoint_unit_setpoint_mw"


def test_nothing_that_was_released_is_gone_or_changed(server):
    found = breaks(RELEASED, describe(server))
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("name", "facts", "is_break"),
    [
        ("basepoint plant put", None, True),
        ("bridge configuration > units.quality", None, True),
        ("variable BASEPOINT_TOKEN", None, True),
        (WORKERS, {"variable": None}, True),
        (WORKERS, {"default": "3"}, True),
        (WORKERS, {"values": 0}, True),
        (WORKERS, {"required": True}, True),
        (WORKERS, {"max": 8}, True),
        (WORKERS, {"max": 512, "min": None, "repeats": True}, False),
        ("basepoint serve > --plant", {"repeats": False}, True),
        ("basepoint serve > --listen", {"choices": ["here"]}, True),
        ("basepoint serve > --log-level", {"choices": ["info"]}, True),
        ("basepoint schedule > --demands", {"required": False, "default": "0"}, False),
        ("basepoint serve > --added", {"required": False}, False),
        ("basepoint serve > --added", {"required": True}, True),
        ("basepoint added > --added", {"required": True}, False),
        (SETPOINT, {"type": "counter"}, True),
        (SETPOINT, {"labels": ["plant", "unit_id"]}, True),
        ("metric basepoint_bridge_cycles_total", {"values of outcome": []}, True),
    ],
)
def test_a_break_is_told_from_an_addition(name, facts, is_break):
    now = RELEASED | {name: RELEASED.get(name, {}) | (facts or {})}
    if facts is None:
        del now[name]
    assert [name in each for each in breaks(RELEASED, now)] == [True] * is_break


@pytest.mark.parametrize(
    ("now", "is_break"),
    [
        (lambda path, added=0, *, sheet=None, more=None: None, False),
        (lambda path="", sheet=None: None, False),
        (lambda file, *, sheet=None: None, True),
        (lambda path, /, *, sheet=None: None, True),
        (lambda *, path, sheet=None: None, True),
        (lambda added=0, path="", *, sheet=None: None, True),
        (lambda path, *, sheet="first": None, True),
        (lambda path, *, sheet=None, added: None, True),
        (lambda path: None, True),
    ],
)
def test_a_signature_may_only_grow(now, is_break):
    released = dict(python_name("read", lambda path, *, sheet=None: None))
    assert bool(breaks(released, dict(python_name("read", now)))) == is_break


def test_a_bridge_needs_no_further_key_and_keeps_its_defaults(tmp_path):
    files = {"certificate": "a", "private_key": "b", "server_certificate": "c"}
    least = {
        "plant_id": "coal4",
        "opcua": {"url": "opc.tcp://127.0.0.1:4840", **files},
        "demand_mw": "i=1",
        "units": [{"id": "U1", "output_mw": "i=2"}],
    }
    spelt_out = least | {
        "opcua": least["opcua"] | {"security": "sign-and-encrypt", "policy": "Basic256Sha256"},
        "demand_mw": {"node": "i=1", "scale": 1},
        "modes": {
            "dispatchable": ["dispatchable", 1],
            "fixed": ["fixed", 2],
            "offline": ["offline", 3],
        },
        "write": False,
        "cycle": "5s",
        "max_age": "30s",
        "timestamp": "auto",
        "min_demand_mw": 0,
    }

    def read(settings):
        (tmp_path / "bridge.yaml").write_text(yaml.safe_dump(settings))
        return read_config(tmp_path / "bridge.yaml")

    assert read(least) == read(spelt_out)


def test_the_first_releases_state_file_is_never_written_again():
    digest = hashlib.sha256((ROOT / "tests/server/state-v1.db").read_bytes()).hexdigest()
    assert digest == "898fcdc9e0c4ca8db9c087cc46db171238d80046ee9f9f98b5275aacad504879"
