"""A list of coefficients as a Curve."""

from collections.abc import Iterable

from basepoint.v1.plant_pb2 import Curve


def polynomial_curve(coefficients: Iterable[float]) -> Curve:
    """The coefficients run from the constant upward."""
    terms = [float(term) + 0.0 for term in coefficients]  # Adding zero turns -0.0 into 0.0.
    while terms and not terms[-1]:
        terms.pop()
    constant, linear, quadratic, cubic = (*terms, 0.0, 0.0, 0.0, 0.0)[:4]
    return Curve(
        constant=constant, linear=linear, quadratic=quadratic, cubic=cubic, higher_order=terms[4:]
    )
