"""A Curve message as a model curve that is finite, and of bounded detail, over its range."""

import math
from itertools import pairwise

from basepoint.v1 import plant_pb2
from basepoint_service.control.decoding import limits
from basepoint_service.control.decoding.place import Place
from basepoint_service.model.curve import Curve, Exponential, ValvePoint
from basepoint_service.model.intervals import Interval

_TERMS = ("constant", "linear", "quadratic", "cubic")
_MAX_EXPONENT = 200.0
_MAX_RATE_PER_MW = 1e6
_MIN_FREQUENCY = 1e-12
_MIN_POINT_STEP_MW = 1e-6


def decode_curve(
    message: plant_pb2.Curve,
    place: Place,
    span: Interval | None,
    origin_mw: float,
    is_heat_rate: bool = False,
) -> Curve:
    """`span` is the range over which the curve applies, or None if it never does.

    `origin_mw` is the valve term's origin where the message gives none.
    """
    points_mw, point_values = _points(message, place)
    curve = Curve(
        _coefficients(message, place),
        _valve(message.valve_point, place, origin_mw) if message.HasField("valve_point") else None,
        _exponential(message.exponential, place) if message.HasField("exponential") else None,
        points_mw,
        point_values,
        is_heat_rate,
    )
    if span:
        _check_over(curve, place, span)
    return curve


def valve_arcs(curve: Curve, low_mw: float, high_mw: float) -> int:
    """The range's width in valve arcs, rounded up."""
    if curve.valve is None:
        return 0
    return math.ceil((high_mw - low_mw) * curve.valve.frequency / math.pi - 1e-9)


def size_at(curve: Curve, mw: float) -> float:
    """The sum of the sizes of the curve's smooth terms at `mw`. Infinite where one overflows."""
    size = 0.0
    for coefficient in reversed(curve.coefficients):
        size = size * abs(mw) + abs(coefficient)
    if exponential := curve.exponential:
        exponent = exponential.rate * mw
        if exponent > _MAX_EXPONENT:
            return math.inf
        size += abs(exponential.scale) * math.exp(exponent)
    return size


def _coefficients(message: plant_pb2.Curve, place: Place) -> tuple[float, ...]:
    terms = [message.constant, message.linear, message.quadratic, message.cubic]
    terms += message.higher_order
    while terms and terms[-1] == 0:
        terms.pop()
    if len(terms) > limits.MAX_DEGREE + 1:
        raise place.refusal(
            "higher_order", f"makes the degree {len(terms) - 1}: the limit is {limits.MAX_DEGREE}"
        )
    for power, term in enumerate(terms):
        extra = power - len(_TERMS)
        place.number(_TERMS[power] if extra < 0 else f"higher_order[{extra}]", term)
    return tuple(terms)


def _valve(message: plant_pb2.ValvePoint, place: Place, origin_mw: float) -> ValvePoint | None:
    place = place.at("valve_point")
    largest = limits.MAX_CURVE_VALUE
    amplitude = abs(place.number("amplitude", message.amplitude, -largest, largest))
    frequency = abs(
        place.number("frequency", message.frequency, -_MAX_RATE_PER_MW, _MAX_RATE_PER_MW)
    )
    if message.HasField("origin_mw"):
        origin_mw = message.origin_mw
    place.number("origin_mw", origin_mw, -limits.MAX_UNIT_MW, limits.MAX_UNIT_MW)
    if amplitude == 0 or frequency == 0:
        return None
    return ValvePoint(amplitude, place.number("frequency", frequency, _MIN_FREQUENCY), origin_mw)


def _exponential(message: plant_pb2.Exponential, place: Place) -> Exponential | None:
    place = place.at("exponential")
    scale = place.number("scale", message.scale)
    rate = place.number("rate", message.rate, -_MAX_RATE_PER_MW, _MAX_RATE_PER_MW)
    return Exponential(scale, rate) if scale else None


def _points(message: plant_pb2.Curve, place: Place) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if not message.points:
        return (), ()
    place.at_most("points", len(message.points), limits.MAX_POINTS)
    if len(message.points) == 1:
        raise place.refusal("points", "has one entry: give at least two, or a constant")
    outputs, values = [], []
    largest = limits.MAX_CURVE_VALUE
    for index, point in enumerate(message.points):
        outputs.append(place.number(f"points[{index}].mw", point.mw))
        values.append(place.number(f"points[{index}].value", point.value, -largest, largest))
    for index, (before, mw) in enumerate(pairwise(outputs), 1):
        if mw - before < 0.999 * _MIN_POINT_STEP_MW:
            raise place.refusal(
                f"points[{index}].mw",
                f"is {mw:.10g}, after {before:.10g}: list the points in rising order of MW, "
                f"at least {_MIN_POINT_STEP_MW:g} MW apart",
            )
    return tuple(outputs), tuple(values)


def _check_over(curve: Curve, place: Place, span: Interval) -> None:
    low_mw, high_mw = span
    points = curve.points_mw
    if points and (points[0] > low_mw or points[-1] < high_mw):
        raise place.refusal(
            "points",
            f"run from {points[0]:.10g} to {points[-1]:.10g} MW: add points so that they cover "
            f"{low_mw:.10g} to {high_mw:.10g} MW",
        )
    place.at_most("valve_point", valve_arcs(curve, *span), limits.MAX_VALVE_ARCS, "valve arcs")
    for mw in span:
        if size_at(curve, mw) > limits.MAX_CURVE_VALUE:
            raise place.refusal(
                "",
                f"has terms that pass {limits.MAX_CURVE_VALUE:g} at {mw:.10g} MW: check that "
                "its coefficients, and any exponential's rate, are for an output in MW",
            )
