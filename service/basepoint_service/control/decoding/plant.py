"""A Plant message as a validated model plant. Importing this loads no kernel."""

import math
from itertools import product

from basepoint.v1 import plant_pb2
from basepoint_service.control.decoding import limits
from basepoint_service.control.decoding.commitment import decode_commitment
from basepoint_service.control.decoding.curve import decode_curve, valve_arcs
from basepoint_service.control.decoding.flow_limits import decode_flow_limits
from basepoint_service.control.decoding.losses import decode_losses
from basepoint_service.control.decoding.network import decode_network
from basepoint_service.control.decoding.place import Place, listed, quoted
from basepoint_service.control.decoding.storage import decode_storage
from basepoint_service.model.curve import Curve
from basepoint_service.model.fuel import Fuel
from basepoint_service.model.intervals import Interval, merged
from basepoint_service.model.plant import Emission, Plant, Pollutant, Unit

_PLANT = Place("plant")
_CURVE_FIELDS = "cost_per_hour, heat_input_gj_per_hour or heat_rate_kj_per_kwh"


def decode_plant(message: plant_pb2.Plant) -> Plant:
    """Raises `Refusal` at the first fault. The id may be empty, as a study needs none."""
    _check_outline(message)
    pollutants = _pollutants(message)
    units = _units(message, pollutants)
    interval_s, age_s = Plant.dispatch_interval_s, Plant.max_measurement_age_s
    if message.HasField("dispatch_interval"):
        interval_s = _PLANT.seconds("dispatch_interval", message.dispatch_interval)
    if message.HasField("max_measurement_age"):
        age_s = _PLANT.seconds("max_measurement_age", message.max_measurement_age, may_be_zero=True)
    losses = decode_losses(message.losses, _PLANT.at("losses"), units)
    network = decode_network(message) if message.HasField("network") else None
    indices = {unit.id: index for index, unit in enumerate(units)}
    flow_limits = decode_flow_limits(message.flow_limits, _PLANT, indices, network)
    return Plant(
        message.id,
        units,
        losses,
        tuple(pollutants.values()),
        interval_s,
        age_s,
        flow_limits,
        network,
    )


def unknown_pollutant(name: str, known: list[str]) -> str:
    """The fault of a field that names a pollutant which the plant does not declare."""
    remedy = f"choose from {listed(known)}" if known else "declare it in the plant's pollutants"
    return f"names the unknown pollutant {quoted(name)}: {remedy}"


def _check_outline(message: plant_pb2.Plant) -> None:
    _PLANT.name("id", message.id)
    _PLANT.at_most(
        "description", len(message.description), limits.MAX_DESCRIPTION_LENGTH, "characters"
    )
    if "\0" in message.description:
        raise _PLANT.refusal("description", "holds a NUL character: remove it")
    if not message.units:
        raise _PLANT.refusal("units", "is empty: give at least one unit")
    _PLANT.at_most("units", len(message.units), limits.MAX_UNITS)
    if message.losses.b_per_mw:
        most = limits.MAX_UNITS_WITH_B_MATRIX
        _PLANT.at_most("units", len(message.units), most, "entries, with a B matrix")
    _PLANT.at_most("pollutants", len(message.pollutants), limits.MAX_POLLUTANTS)


def _pollutants(message: plant_pb2.Plant) -> dict[str, Pollutant]:
    pollutants: dict[str, Pollutant] = {}
    for index, entry in enumerate(message.pollutants):
        place = _PLANT.at(f"pollutants[{index}]")
        name = place.new_name("name", entry.name, pollutants)
        cap = place.number("cap", entry.cap) if entry.HasField("cap") else None
        pollutants[name] = Pollutant(name, place.name("unit", entry.unit), cap)
    return pollutants


def _units(message: plant_pb2.Plant, pollutants: dict[str, Pollutant]) -> tuple[Unit, ...]:
    units: dict[str, Unit] = {}
    pieces = 0
    for index, entry in enumerate(message.units):
        path = f"plant.units[{index}]"
        place = Place(path, Place(path).name("id", entry.id, required=True))
        place.new_name("id", entry.id, units)
        unit = units[entry.id] = _unit(entry, place, pollutants)
        pieces += count_pieces(unit)
        if pieces > limits.MAX_PIECES:
            raise _PLANT.refusal(
                "units",
                "has too many curves, points, valve arcs and zones: together their limit is "
                f"{limits.MAX_PIECES:,}",
            )
    return tuple(units.values())


def count_pieces(unit: Unit) -> int:
    """The unit's curves, points, valve arcs and zones, which solvers need memory for."""
    curves = [(fuel.curve, fuel.from_mw, fuel.to_mw) for fuel in unit.fuels]
    curves += [curves[k] for k, fuel in enumerate(unit.fuels) for _ in fuel.emissions_per_gj]
    curves += [(emission.curve, unit.min_mw, unit.max_mw) for emission in unit.emissions]
    return len(unit.zones) + sum(
        1 + len(curve.points_mw) + valve_arcs(curve, low, high) for curve, low, high in curves
    )


def _unit(message: plant_pb2.Unit, place: Place, pollutants: dict[str, Pollutant]) -> Unit:
    place.at_most("prohibited_zones", len(message.prohibited_zones), limits.MAX_ZONES)
    place.at_most("fuels", len(message.fuels), limits.MAX_FUELS)
    if message.bus:
        place.name("bus", message.bus)
    for field in ("min_mw", "max_mw"):
        if not message.HasField(field):
            raise place.refusal(field, "is missing: give it in MW")
        place.number(field, getattr(message, field), -limits.MAX_UNIT_MW, limits.MAX_UNIT_MW)
    span = ordered(place, "min_mw", message.min_mw, "max_mw", message.max_mw)
    up, down = (
        place.number(field, getattr(message, field), 0) if message.HasField(field) else math.inf
        for field in ("ramp_up_mw_per_min", "ramp_down_mw_per_min")
    )
    storage = commitment = None
    if message.HasField("storage"):
        storage = decode_storage(message.storage, place.at("storage"))
    fuels = _fuels(message, place, span, pollutants) if message.fuels or not storage else ()
    fuels, zones = storage.priced(fuels, *span) if storage else fuels, _zones(message, place)
    if message.HasField("commitment"):
        commitment = decode_commitment(message.commitment, place.at("commitment"), span[0])
    emissions = _emissions(message, place, span, pollutants)
    _check_sums(place, fuels, emissions)
    penalty = None
    if message.HasField("move_penalty_per_mw"):
        penalty = place.number("move_penalty_per_mw", message.move_penalty_per_mw, 0)
    return Unit(message.id, *span, fuels, up, down, zones, emissions, penalty, commitment, storage)


def ordered(place: Place, low_field: str, low: float, high_field: str, high: float) -> Interval:
    """Two fields of one message that bound a range."""
    if place.number(low_field, low) > place.number(high_field, high):
        raise place.refusal(
            low_field, f"is {low:.10g}, above {high_field} of {high:.10g}: give the lower one first"
        )
    return low, high


def _zones(message: plant_pb2.Unit, place: Place) -> tuple[Interval, ...]:
    zones = {
        ordered(place.at(f"prohibited_zones[{i}]"), "from_mw", zone.from_mw, "to_mw", zone.to_mw)
        for i, zone in enumerate(message.prohibited_zones)
    }
    return tuple(sorted((low, high) for low, high in zones if low < high))


def _fuels(
    message: plant_pb2.Unit, place: Place, span: Interval, pollutants: dict[str, Pollutant]
) -> tuple[Fuel, ...]:
    if not message.fuels:
        raise place.refusal("fuels", f"is empty: give a fuel with {_CURVE_FIELDS}")
    decoded = (
        _fuel(entry, place.at(f"fuels[{i}]"), span, pollutants)
        for i, entry in enumerate(message.fuels)
    )
    fuels = tuple(fuel for fuel in decoded if fuel)
    covered = merged((fuel.from_mw, fuel.to_mw) for fuel in fuels)
    if covered != (span,):
        edges = [span[0], *(edge for part in covered for edge in part), span[1]]
        gaps = list(zip(edges[::2], edges[1::2], strict=True))
        low, high = max(gaps, key=lambda gap: gap[1] - gap[0])
        raise place.refusal(
            "fuels",
            f"leave a gap from {low:.10g} to {high:.10g} MW: widen one, so that together they "
            "cover min_mw to max_mw",
        )
    arcs = sum(valve_arcs(fuel.curve, fuel.from_mw, fuel.to_mw) for fuel in fuels)
    place.at_most("fuels", arcs, limits.MAX_VALVE_ARCS, "valve arcs")
    return fuels


def _fuel(
    message: plant_pb2.Fuel, place: Place, unit_span: Interval, pollutants: dict[str, Pollutant]
) -> Fuel | None:
    """The fuel, clipped to the unit's limits. None if it lies wholly outside them."""
    name = place.name("name", message.name)
    has_from, has_to = message.HasField("from_mw"), message.HasField("to_mw")
    from_mw = place.number("from_mw", message.from_mw) if has_from else unit_span[0]
    to_mw = place.number("to_mw", message.to_mw) if has_to else unit_span[1]
    if has_from and has_to:
        ordered(place, "from_mw", from_mw, "to_mw", to_mw)
    kind = message.WhichOneof("curve")
    if kind is None:
        raise place.refusal("", f"has no curve: give {_CURVE_FIELDS}")
    gives_heat, price = kind != "cost_per_hour", None
    if message.HasField("price_per_gj"):
        price = fuel_price(place, "price_per_gj", message.price_per_gj, gives_heat)
    low, high = max(from_mw, unit_span[0]), min(to_mw, unit_span[1])
    span = (low, high) if low <= high else None
    is_heat_rate = kind == "heat_rate_kj_per_kwh"
    curve = decode_curve(getattr(message, kind), place.at(kind), span, from_mw, is_heat_rate)
    per_mwh = place.number(
        "variable_cost_per_mwh", message.variable_cost_per_mwh, -limits.MAX_PRICE, limits.MAX_PRICE
    )
    per_gj = _per_gj(message, place, pollutants) if message.emissions_per_gj else ()
    return Fuel(name, low, high, curve, gives_heat, price, per_mwh, per_gj) if span else None


def _per_gj(
    message: plant_pb2.Fuel, place: Place, pollutants: dict[str, Pollutant]
) -> tuple[tuple[str, float], ...]:
    if message.HasField("cost_per_hour"):
        raise place.refusal("emissions_per_gj", "needs the fuel's heat: give a heat curve")
    factors = sorted(message.emissions_per_gj.items())
    for name, factor in factors:
        if name not in pollutants:
            raise place.refusal("emissions_per_gj", unknown_pollutant(name, list(pollutants)))
        place.number(
            f"emissions_per_gj[{quoted(name)}]", factor, -limits.MAX_PRICE, limits.MAX_PRICE
        )
    return tuple((name, factor) for name, factor in factors if factor)


def _check_sums(place: Place, fuels: tuple[Fuel, ...], emissions: tuple[Emission, ...]) -> None:
    """Solvers take what a unit emits on one fuel as one curve."""
    for fuel, emission in product((one for one in fuels if one.emissions_per_gj), emissions):
        try:
            if len(emission.curve_on(fuel).coefficients) > limits.MAX_DEGREE + 1:
                raise ValueError(f"their degree would be above {limits.MAX_DEGREE}")
        except ValueError as error:
            raise place.refusal(
                "emissions",
                f"for {quoted(emission.pollutant)} cannot be added to the emissions_per_gj of its "
                f"fuel, as {error}: simplify one of the two curves",
            ) from None


def fuel_price(place: Place, field: str, price_per_gj: float, gives_heat: bool) -> float:
    """A price from a plant or a call. It may be negative, for a fuel that one is paid to burn."""
    place.number(field, price_per_gj, -limits.MAX_PRICE, limits.MAX_PRICE)
    if not gives_heat:
        raise place.refusal(
            field, "prices a curve that is already a cost: remove it, or give a heat curve"
        )
    return price_per_gj


def _emissions(
    message: plant_pb2.Unit, unit_place: Place, span: Interval, pollutants: dict[str, Pollutant]
) -> tuple[Emission, ...]:
    of_fuels = dict.fromkeys(
        name for fuel in message.fuels for name in sorted(fuel.emissions_per_gj)
    )
    emissions: dict[str, Emission] = {}
    for index, entry in enumerate(message.emissions):
        place = unit_place.at(f"emissions[{index}]")
        name = place.new_name("pollutant", entry.pollutant, emissions)
        if name not in pollutants:
            raise place.refusal("pollutant", unknown_pollutant(name, list(pollutants)))
        if not entry.HasField("curve") and name not in of_fuels:
            raise place.refusal("curve", "is missing: give the emissions as a curve of output")
        curve = decode_curve(entry.curve, place.at("curve"), span, span[0])
        limit = place.number("limit", entry.limit) if entry.HasField("limit") else None
        emissions[name] = Emission(name, curve, limit)
    return (*emissions.values(), *(Emission(n, Curve()) for n in of_fuels if n not in emissions))
