"""A least-squares polynomial through one series, with what its residuals show."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from basepoint.fitting.readings import HEAT_INPUT, HEAT_RATE, INCREMENTAL, Series
from basepoint.importers.errors import BadFileError

_EXTRAPOLATION_SHARE = 0.02  # Of the unit's range. Less than this is the scatter of a test's load.
_LARGEST_FIGURE = 1e15
_MOST_OUTLIERS = 5


@dataclass(frozen=True)
class Fit:
    series: Series
    coefficients: tuple[float, ...]  # From the constant upward, for a load in MW.
    residuals: tuple[float, ...]  # Each reading less the curve.
    span_mw: tuple[float, float]  # Where the curve will be used.
    warnings: tuple[str, ...]

    @property
    def polynomial(self) -> Polynomial:
        return Polynomial(self.coefficients)

    @property
    def rms_residual(self) -> float:
        return math.hypot(*self.residuals) / math.sqrt(len(self.residuals))

    def formula(self) -> str:
        names = ["", " P", *(f" P^{power}" for power in range(2, len(self.coefficients)))]
        terms = (f"{term:.7g}{name}" for term, name in zip(self.coefficients, names, strict=False))
        return " + ".join(terms).replace("+ -", "- ")


def fit_series(series: Series, degree: int, span_mw: tuple[float, float] | None) -> Fit:
    """The fit is made on loads mapped to [-1, 1], where it is well conditioned."""
    loads, values = np.array(series.loads_mw), np.array(series.values)
    low, high = min(series.loads_mw), max(series.loads_mw)
    if max(high, np.abs(values).max()) > _LARGEST_FIGURE:
        raise BadFileError(
            f"{series.file}: {series.title} has a reading above {_LARGEST_FIGURE:g}."
        )
    scaled = (2 * loads - low - high) / ((high - low) or 1.0)
    basis = np.vander(scaled, degree + 1, increasing=True)
    if (distinct := len(set(scaled.round(6)))) <= degree:
        raise BadFileError(
            f"{series.file}: {series.title} has readings at {distinct} load{'s' * (distinct > 1)}, "
            f"and a curve of degree {degree} needs {degree + 1}. Add readings, or lower the degree."
        )
    orthonormal, triangle = np.linalg.qr(basis)
    in_scaled = Polynomial(np.linalg.solve(triangle, orthonormal.T @ values))
    curve = in_scaled(Polynomial([-low - high, 2]) / ((high - low) or 1.0))
    residuals = values - curve(loads)
    span_mw = span_mw or (low, high)
    leverages = (orthonormal**2).sum(axis=1)
    warnings = (
        *_extrapolation((low, high), span_mw),
        *_scatter(series, residuals, leverages, len(loads) - degree - 1),
        *_shape(series.quantity, curve, span_mw),
    )
    return Fit(series, tuple(map(float, curve.coef)), tuple(residuals.tolist()), span_mw, warnings)


def heat_input(quantity: str, curve: Polynomial) -> Polynomial:
    """In GJ/h. From an incremental heat rate it is short of the no-load heat."""
    if quantity == HEAT_INPUT:
        return curve
    return (curve.integ() if quantity == INCREMENTAL else curve * Polynomial([0, 1])) / 1000


def _extrapolation(read_mw: tuple[float, float], span_mw: tuple[float, float]) -> list[str]:
    margin_mw = _EXTRAPOLATION_SHARE * (span_mw[1] - span_mw[0])
    ends = (span_mw[0], min(read_mw[0], span_mw[1])), (max(read_mw[1], span_mw[0]), span_mw[1])
    beyond = [f"from {low:.5g} to {high:.5g} MW" for low, high in ends if high - low > margin_mw]
    if not beyond:
        return []
    return [f"the curve is an extrapolation {' and '.join(beyond)}, where there are no readings."]


def _scatter(series: Series, residuals: np.ndarray, leverages: np.ndarray, spare: int) -> list[str]:
    """A reading is doubted when it is far from the curve through all the others.

    Its residual is then Student's t. The threshold is near the 0.1% point, which rises steeply
    as the spare readings run out.
    """
    if spare == 0:
        return ["there are only as many readings as coefficients, so the residuals show nothing."]
    rounding = 1e-9 * max(map(abs, series.values))
    if spare < 3 or np.abs(residuals).max() <= rounding:
        return []
    own = residuals**2 / np.maximum(1 - leverages, 1e-12)
    others = np.maximum((residuals @ residuals - own) / (spare - 1), rounding**2)
    threshold = 4 + 12 / (spare - 1) + 110 / (spare - 1) ** 2
    doubted = np.flatnonzero(own > threshold**2 * others)[:_MOST_OUTLIERS]
    return [
        f"row {series.rows[i]} is {residuals[i]:+.4g} from the curve, far more than the other "
        "readings. Check it."
        for i in doubted
    ]


def _shape(quantity: str, curve: Polynomial, span_mw: tuple[float, float]) -> list[str]:
    if quantity not in (HEAT_RATE, INCREMENTAL, HEAT_INPUT):
        return []
    slopes = heat_input(quantity, curve).deriv()(np.linspace(*span_mw, 50))
    if slopes.min() <= 0:
        return ["heat input falls as load rises, in part of the range. Check the readings."]
    return []
