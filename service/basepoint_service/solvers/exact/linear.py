"""Small numerical tools that need no allocation."""

from basepoint_service.solvers.compiled import inlined_kernel, inner_kernel
from basepoint_service.solvers.curves import Floats


@inlined_kernel
def add(total: tuple[float, float], term: float) -> tuple[float, float]:
    """Add to a sum that carries its own rounding error, so that errors do not pile up."""
    high = total[0] + term
    kept = high - total[0]
    return high, total[1] + ((total[0] - (high - kept)) + (term - kept))


@inner_kernel
def eliminate(matrix: Floats, size: int, width: int) -> bool:
    """Turn [A | B] into [* | inverse(A) B], for A of `size` columns. False if A is singular."""
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        if not abs(matrix[pivot, column]) > 1e-300:
            return False
        inverse = 1 / matrix[pivot, column]
        for k in range(column, width):
            scaled = matrix[pivot, k] * inverse
            matrix[pivot, k] = matrix[column, k]
            matrix[column, k] = scaled
        for row in range(size):
            factor = matrix[row, column]
            if row != column and factor != 0:
                for k in range(column + 1, width):
                    matrix[row, k] -= factor * matrix[column, k]
    return True
