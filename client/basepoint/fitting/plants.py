"""Puts fitted curves into a plant, and leaves the rest of it as it was."""

from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from numpy.polynomial import Polynomial

from basepoint.fitting.curves import Fit, fit_series, heat_input
from basepoint.fitting.readings import HEAT_INPUT, HEAT_QUANTITIES, HEAT_RATE, INCREMENTAL, Series
from basepoint.importers.errors import BadFileError, log, quoted, suggestion
from basepoint.importers.polynomials import polynomial_curve
from basepoint.v1.plant_pb2 import Curve, Fuel, Plant, Unit


@dataclass(frozen=True)
class Choices:
    degree: int | None = None
    emission_degree: int = 2
    price_per_gj: float | None = None
    no_load_gj_per_hour: float | None = None


def fit_plant(
    series: list[Series], base: Plant | None, choices: Choices
) -> tuple[Plant, list[Fit]]:
    """Without a base, each unit's limits are the range of its readings."""
    plant = Plant()
    plant.CopyFrom(base or _outline(series))
    units = {unit.id: unit for unit in plant.units}
    heat: dict[tuple[str, str], dict[str, Series]] = defaultdict(dict)
    fits = []
    for one in series:
        if one.quantity in HEAT_QUANTITIES:
            heat[one.unit_id, one.fuel][one.quantity] = one
        else:
            fits.append(_fit_emission(one, plant, units[one.unit_id], choices.emission_degree))
    fits[:0] = [_fit_heat(given, units[name], choices) for (name, _), given in heat.items()]
    return plant, fits


def _outline(series: list[Series]) -> Plant:
    units: dict[str, Unit] = {}
    for one in series:
        low, high = min(one.loads_mw), max(one.loads_mw)
        unit = units.setdefault(one.unit_id, Unit(id=one.unit_id, min_mw=low, max_mw=high))
        unit.min_mw, unit.max_mw = min(unit.min_mw, low), max(unit.max_mw, high)
        if one.quantity in HEAT_QUANTITIES and one.fuel not in (fuel.name for fuel in unit.fuels):
            unit.fuels.add(name=one.fuel)
    return Plant(units=units.values(), description="Each unit's limits are the range of its tests.")


def _fit_emission(series: Series, plant: Plant, unit: Unit, degree: int) -> Fit:
    fit = fit_series(series, degree, (unit.min_mw, unit.max_mw))
    name = series.quantity
    if name not in (pollutant.name for pollutant in plant.pollutants):
        plant.pollutants.add(name=name, unit=series.measured_in)
    emission = next((one for one in unit.emissions if one.pollutant == name), None)
    emission = emission or unit.emissions.add(pollutant=name)
    fit = _noting_lost_terms(fit, emission.curve)
    if [fuel.emissions_per_gj.pop(name) for fuel in unit.fuels if name in fuel.emissions_per_gj]:
        lost = "the fuels' emissions_per_gj are dropped, as the readings include them."
        fit = replace(fit, warnings=(*fit.warnings, lost))
    emission.curve.CopyFrom(polynomial_curve(fit.coefficients))
    return fit


def _fit_heat(given: dict[str, Series], unit: Unit, choices: Choices) -> Fit:
    """Dispatch turns on the slope, so readings of it come first. Others then set the level."""
    series, *others = (given[q] for q in (INCREMENTAL, HEAT_RATE, HEAT_INPUT) if q in given)
    fuel = _fuel(unit, series)
    low = max(fuel.from_mw, unit.min_mw)
    high = min(fuel.to_mw, unit.max_mw) if fuel.HasField("to_mw") else unit.max_mw
    usual_degree = 1 if series.quantity == INCREMENTAL else 2
    fit = fit_series(
        series, usual_degree if choices.degree is None else choices.degree, (low, high)
    )
    if kind := fuel.WhichOneof("curve"):
        fit = _noting_lost_terms(fit, getattr(fuel, kind))
    curve = fit.polynomial
    if series.quantity == INCREMENTAL:
        curve = heat_input(INCREMENTAL, curve)
        no_load, source = _no_load(curve, others, fuel, (low + high) / 2, choices)
        curve += no_load
        fit = replace(fit, warnings=(*fit.warnings, *source))
    elif others:
        log.warning("%s: %s is not used, as its heat rate is given.", series.file, others[0].title)
    if choices.price_per_gj is not None:
        fuel.price_per_gj = choices.price_per_gj
    elif kind == "cost_per_hour":
        raise BadFileError(
            f"{series.file}: a heat curve would replace the cost curve of {quoted(unit.id)}. Give "
            "the fuel's price with --price-per-gj."
        )
    field = (
        fuel.heat_rate_kj_per_kwh if series.quantity == HEAT_RATE else fuel.heat_input_gj_per_hour
    )
    field.CopyFrom(polynomial_curve(curve.coef))
    return fit


def _fuel(unit: Unit, series: Series) -> Fuel:
    named = [fuel for fuel in unit.fuels if fuel.name.casefold() == series.fuel.casefold()]
    if len(unit.fuels) == 1 and not (series.fuel and unit.fuels[0].name):
        named = [unit.fuels[0]]
    if len(named) == 1:
        return named[0]
    hint = suggestion(series.fuel, [fuel.name for fuel in unit.fuels if fuel.name] or ["(unnamed)"])
    raise BadFileError(
        f"{series.file}, row {series.rows[0]}: the column 'fuel' must name one of the fuels of "
        f"{quoted(unit.id)}. {hint}"
    )


def _no_load(
    rise: Polynomial, others: list[Series], fuel: Fuel, middle_mw: float, choices: Choices
) -> tuple[float, list[str]]:
    """The constant that a slope cannot show, and a warning if it did not come from the user."""
    if choices.no_load_gj_per_hour is not None:
        return choices.no_load_gj_per_hour, []
    if others:
        loads, values = np.array(others[0].loads_mw), np.array(others[0].values)
        heat = values * loads / 1000 if others[0].quantity == HEAT_RATE else values
        return fmean(heat - rise(loads)), []
    remedy = "Give --no-load-gj-per-hour, or add a reading of heat rate."
    if fuel.HasField("heat_rate_kj_per_kwh"):
        old = _smooth_value(fuel.heat_rate_kj_per_kwh, middle_mw) * middle_mw / 1000
    elif fuel.HasField("heat_input_gj_per_hour"):
        old = _smooth_value(fuel.heat_input_gj_per_hour, middle_mw)
    else:
        return 0.0, [
            f"no-load heat is taken as 0, which makes total heat and cost too low. {remedy}"
        ]
    kept = f"no-load heat is set to keep the old curve's heat at {middle_mw:.5g} MW. {remedy}"
    return old - float(rise(middle_mw)), [kept]


def _smooth_value(curve: Curve, mw: float) -> float:
    """Without any valve-point ripple."""
    terms = (curve.constant, curve.linear, curve.quadratic, curve.cubic, *curve.higher_order)
    value = Polynomial(terms)(mw) + curve.exponential.scale * np.exp(curve.exponential.rate * mw)
    if curve.points:
        value += np.interp(
            mw, [one.mw for one in curve.points], [one.value for one in curve.points]
        )
    return float(value)


def _noting_lost_terms(fit: Fit, old: Curve) -> Fit:
    if not old.HasField("valve_point"):
        return fit
    lost = "the old curve's valve-point term is dropped. Add it again if it still holds."
    return replace(fit, warnings=(*fit.warnings, lost))
