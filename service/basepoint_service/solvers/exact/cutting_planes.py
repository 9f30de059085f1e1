"""The box-step cutting-plane method, which chooses the next prices to try.

Each priced minimum gives a cutting plane that lies above the bound, as a function of the prices.
The master problem finds the highest point under all the planes, within a box around the best
prices so far. It is a linear programme, solved here by the simplex method: with m prices its
optimum is where m + 1 planes or walls of the box cross, and one is exchanged at a time. Its
weights also combine the planes' dispatches into one that meets every row on average.

It is solved thousands of times in a search, and one call to HiGHS would cost more than a node.
Nothing here is part of a proof: any prices give a valid bound.
"""

from basepoint_service.solvers.compiled import inlined_kernel, inner_kernel
from basepoint_service.solvers.curves import Record
from basepoint_service.solvers.exact.layout import FIRST_PLANE, NONE, Search
from basepoint_service.solvers.exact.linear import eliminate
from basepoint_service.solvers.subproblem.minimum import ROUNDING

# `basis` holds slots of planes, and walls: -2 - 2r is row r's upper one and -3 - 2r its lower.
# Row 0, fuel, never has its price moved, so its line of the system makes the weights sum to one.


@inlined_kernel
def _wall(row: int, is_upper: bool) -> int:
    return -2 - 2 * row if is_upper else -3 - 2 * row


@inlined_kernel
def _wall_row(wall: int) -> tuple[int, bool]:
    return (-2 - wall) // 2, wall % 2 == 0


@inlined_kernel
def _room(row: Record, is_upper: bool) -> float:
    """How far the row's price may move that way before it leaves its range."""
    return float(row.most_price - row.best_price if is_upper else row.best_price - row.least_price)


@inlined_kernel
def _entry(s: Search, member: int, r: int) -> float:
    if member >= 0:
        return 1.0 if r == 0 else s.residuals[member, r] / s.fleet.rows[r].span
    row, is_upper = _wall_row(member)
    return 0.0 if row != r else -1.0 if is_upper else 1.0


@inlined_kernel
def _height(s: Search, member: int) -> float:
    """A plane's height over the best bound at the best prices, or a wall's distance from them."""
    rows = s.fleet.rows
    if member < 0:
        r, is_upper = _wall_row(member)
        return float(min(rows[r].radius, _room(rows[r], is_upper)) * rows[r].span)
    height = 0.0
    for r in range(len(rows)):
        height += rows[r].best_price * (
            s.residuals[member, r] - s.residuals[s.state[0].best_plane, r]
        )
    return height


@inner_kernel
def start_basis(s: Search) -> None:
    """Begin from the best plane alone, which is highest in a corner of the box."""
    s.basis[0] = s.state[0].best_plane
    for r in range(1, len(s.basis)):
        s.basis[r] = _wall(r, s.residuals[s.basis[0], r] > 0)


@inner_kernel
def solve_master(s: Search) -> float:
    """Set the prices that solve the master problem, and return its value over the best bound."""
    rows, size, duals = s.fleet.rows, len(s.basis), s.duals
    for exchanges_left in range(8 * size, -1, -1):
        if not _invert_basis(s):
            start_basis(s)
            _invert_basis(s)
        for r in range(size):
            duals[r] = 0.0
        for k in range(size):
            s.weights[k] = max(s.basis_inverse[k, size], 0.0)
            height = _height(s, s.basis[k])
            for r in range(size):
                duals[r] += height * s.basis_inverse[k, size + r]
        entering = _lowest_member(s)
        if entering == NONE or exchanges_left == 0 or not _exchange(s, entering):
            break
    for r in range(1, size):
        row = rows[r]
        move = min(max(-duals[r] / row.span, -row.radius), row.radius)
        row.price = min(max(row.best_price + move, row.least_price), row.most_price)
        # On a wall, rounding must not leave a slack row with a trace of a price.
        if is_in_basis(s, _wall(r, True)):
            row.price = min(row.best_price + row.radius, row.most_price)
        elif is_in_basis(s, _wall(r, False)):
            row.price = max(row.best_price - row.radius, row.least_price)
    return float(duals[0])


@inner_kernel
def _invert_basis(s: Search) -> bool:
    size = len(s.basis)
    for r in range(size):
        for k in range(size):
            s.basis_inverse[r, k] = _entry(s, s.basis[k], r)
            s.basis_inverse[r, size + k] = 1.0 if r == k else 0.0
    return eliminate(s.basis_inverse, size, 2 * size)


@inner_kernel
def _lowest_member(s: Search) -> int:
    """The plane or wall that the present vertex is furthest beyond, or NONE."""
    size = len(s.basis)
    planes = min(s.state[0].plane_count, len(s.points) - FIRST_PLANE)
    lowest, depth = NONE, -ROUNDING * abs(s.state[0].best_value) / 8
    for k in range(planes + 2 * size - 2):
        member = FIRST_PLANE + k if k < planes else planes - k - 4
        clearance = _height(s, member)
        for r in range(size):
            clearance -= s.duals[r] * _entry(s, member, r)
        if clearance < depth and not is_in_basis(s, member):
            lowest, depth = member, clearance
    return lowest


@inlined_kernel
def is_in_basis(s: Search, member: int) -> bool:
    found = False
    for k in range(len(s.basis)):
        found |= s.basis[k] == member
    return found


@inner_kernel
def _exchange(s: Search, entering: int) -> bool:
    """Give weight to a new member until an old one has none left."""
    size, largest = len(s.basis), 0.0
    for k in range(size):
        rate = 0.0
        for r in range(size):
            rate += s.basis_inverse[k, size + r] * _entry(s, entering, r)
        s.entering_column[k] = rate
        largest = max(largest, abs(rate))
    leaving, ratio = NONE, 0.0
    for k in range(size):
        rate = s.entering_column[k]
        if rate > 1e-14 * largest and (leaving == NONE or s.weights[k] < ratio * rate):
            leaving, ratio = k, s.weights[k] / rate
    if leaving != NONE:
        s.basis[leaving] = entering
    return leaving != NONE


@inner_kernel
def widen_box(s: Search, factor: float) -> bool:
    """Move out each wall of the box that holds the prices back. False if none does."""
    widened = False
    for k in range(len(s.basis)):
        if s.basis[k] < 0 and s.weights[k] > 1e-16:
            r, is_upper = _wall_row(s.basis[k])
            row = s.fleet.rows[r]
            if row.radius < min(_room(row, is_upper), 1e18 * row.usual_price):
                row.radius *= factor
                widened = True
    return widened
