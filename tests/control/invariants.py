"""What must hold of any reply, worked out from the messages without the service's code."""

import math

import numpy as np
import pytest

from basepoint.v1.condition_pb2 import UNIT_MODE_FIXED, UNIT_MODE_OFFLINE, UnitCondition
from basepoint.v1.solution_pb2 import STATUS_RELAXED

TOLERANCE = 1e-6
SURELY = 2 * TOLERANCE


def assert_sound(plant, request, solution):
    """No setpoint is beyond its ramp, and exactly what is broken is reported."""
    conditions = {condition.id: condition for condition in request.units}
    minutes = request.interval.ToNanoseconds() / 60e9 if request.HasField("interval") else 5
    excesses, totals = {}, dict.fromkeys((entry.name for entry in plant.pollutants), 0.0)
    reserve_mw = 0.0
    assert [each.unit_id for each in solution.setpoints] == [unit.id for unit in plant.units]
    for unit, setpoint in zip(plant.units, solution.setpoints, strict=True):
        condition = conditions.get(unit.id, UnitCondition())
        if condition.mode == UNIT_MODE_OFFLINE:
            assert (setpoint.mw, setpoint.cost_per_hour, len(setpoint.emissions)) == (0, 0, 0)
            continue
        _assert_within_ramp(unit, condition, setpoint, minutes)
        excesses |= _unit_excesses(unit, condition, setpoint.mw)
        for emission in unit.emissions:
            totals[emission.pollutant] += _value(emission.curve, setpoint.mw)
        reserve_mw += _reserve_mw(unit, condition, setpoint)

    imbalance_mw = (
        _delivered_mw(plant, [each.mw for each in solution.setpoints]) - request.demand_mw
    )
    assert solution.imbalance_mw == pytest.approx(imbalance_mw, abs=1e-8)
    excesses["balance", ""] = abs(imbalance_mw)
    excesses["reserve", ""] = request.spinning_reserve_mw - reserve_mw
    for name, cap in request.emission_caps.items():
        excesses["emission_cap", ""] = totals[name] - cap - 1e-9 * abs(cap)
    reported = {(v.constraint, v.unit_id): v.amount for v in solution.violations}
    assert {key for key, excess in excesses.items() if excess > SURELY} <= set(reported)
    for key, amount in reported.items():
        assert amount == pytest.approx(excesses[key], rel=1e-6, abs=1e-5), key
    assert all(violation.amount > 0 and violation.message for violation in solution.violations)
    assert (solution.status == STATUS_RELAXED) == bool(reported)
    assert all(map(math.isfinite, numbers(solution)))


def numbers(message):
    """Every floating-point number in a message."""
    for field, value in message.ListFields():
        values = value.values() if hasattr(value, "values") else value
        for item in values if field.is_repeated else [value]:
            if isinstance(item, float):
                yield item
            elif hasattr(item, "ListFields"):
                yield from numbers(item)


def _either(field, condition, unit, otherwise):
    source = condition if condition.HasField(field) else unit
    return getattr(source, field) if source.HasField(field) else otherwise


def _assert_within_ramp(unit, condition, setpoint, minutes):
    assert setpoint.reach_min_mw - TOLERANCE <= setpoint.mw <= setpoint.reach_max_mw + TOLERANCE
    if condition.mode == UNIT_MODE_FIXED:
        assert setpoint.mw == setpoint.start_mw
    elif setpoint.HasField("start_mw"):
        up = _either("ramp_up_mw_per_min", condition, unit, math.inf) * minutes
        down = _either("ramp_down_mw_per_min", condition, unit, math.inf) * minutes
        assert -down - TOLERANCE <= setpoint.mw - setpoint.start_mw <= up + TOLERANCE


def _unit_excesses(unit, condition, mw):
    low = max(unit.min_mw, _either("min_mw", condition, unit, 0))
    high = min(unit.max_mw, _either("max_mw", condition, unit, 0))
    depths = [min(mw - zone.from_mw, zone.to_mw - mw) for zone in unit.prohibited_zones]
    over = [_value(e.curve, mw) - e.limit for e in unit.emissions if e.HasField("limit")]
    return {
        ("capacity", unit.id): max(low - mw, mw - high),
        ("zone", unit.id): max(depths, default=0),
        ("emission_limit", unit.id): max(over, default=0),
    }


def _reserve_mw(unit, condition, setpoint):
    """Emission limits are taken to be on straight, rising lines wherever reserve is asked for."""
    if condition.mode == UNIT_MODE_FIXED:
        return 0.0
    floor = max(unit.min_mw, _either("min_mw", condition, unit, 0))
    ceiling = min(unit.max_mw, _either("max_mw", condition, unit, 0))
    for emission in unit.emissions:
        if emission.HasField("limit"):
            ceiling = min(
                ceiling, (emission.limit - emission.curve.constant) / emission.curve.linear
            )
    ramp_mw = 10 * _either("ramp_up_mw_per_min", condition, unit, math.inf)
    return max(0.0, min(ramp_mw, ceiling - setpoint.mw)) if floor <= ceiling else 0.0


def _value(curve, mw):
    growth = curve.exponential.scale * math.exp(curve.exponential.rate * mw)
    return curve.constant + curve.linear * mw + curve.quadratic * mw**2 + growth


def _delivered_mw(plant, outputs_mw):
    outputs_mw, losses = np.array(outputs_mw), plant.losses
    loss_mw = losses.b00_mw + (np.array(losses.b0) @ outputs_mw if losses.b0 else 0)
    if losses.b_per_mw:
        loss_mw += outputs_mw @ np.array([row.values for row in losses.b_per_mw]) @ outputs_mw
    return outputs_mw.sum() - loss_mw
