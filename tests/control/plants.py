"""Plants small enough to dispatch on paper, and requests written as dictionaries."""

from datetime import UTC, datetime, timedelta

from google.protobuf.json_format import MessageToDict, ParseDict

from basepoint.plant_files import load_plant
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.solution_pb2 import Hold

OFFLINE, FIXED, BAD = "UNIT_MODE_OFFLINE", "UNIT_MODE_FIXED", "QUALITY_BAD"


def unit(name, linear=10, quadratic=0.0, limits=(0, 100), ramp=None, zones=(), **fields):
    """`ramp` is in MW for each five-minute interval, both ways."""
    if ramp is not None:
        fields = {"ramp_up_mw_per_min": ramp / 5, "ramp_down_mw_per_min": ramp / 5, **fields}
    return {
        "id": name,
        "min_mw": limits[0],
        "max_mw": limits[1],
        "fuels": [{"cost_per_hour": {"linear": linear, "quadratic": quadratic}}],
        "prohibited_zones": [{"from_mw": low, "to_mw": high} for low, high in zones],
        **fields,
    }


def emits(linear, limit=None, pollutant="NOx", **terms):
    return [{"pollutant": pollutant, "curve": {"linear": linear, **terms}, "limit": limit}]


def plant(*units, **fields):
    names = sorted({entry["pollutant"] for each in units for entry in each.get("emissions", ())})
    pollutants = [{"name": name, "unit": "kg/h"} for name in names]
    return {"id": "small", "units": list(units), "pollutants": pollutants, **fields}


def example(name):
    return MessageToDict(load_plant(name), preserving_proto_field_name=True)


def message(definition):
    return ParseDict(definition, Plant())


def request(target, demand_mw, **fields):
    """`target` is a stored plant's id, or a plant to study."""
    key = "plant_id" if isinstance(target, str) else "plant"
    return ParseDict({key: target, "demand_mw": demand_mw, **fields}, DispatchRequest())


def at(seconds):
    """A time that many seconds into a simulated day."""
    return (datetime(2020, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).isoformat()


def measured(**outputs_mw):
    return [{"id": name, "measured_mw": mw} for name, mw in outputs_mw.items()]


def outputs(solution):
    return [setpoint.mw for setpoint in solution.setpoints]


def holds(solution):
    return [[Hold.Name(hold)[5:] for hold in each.held_by] for each in solution.setpoints]


def broken(solution):
    """Each violation's amount, by its constraint and any unit."""
    return {f"{v.constraint} {v.unit_id}".strip(): v.amount for v in solution.violations}
