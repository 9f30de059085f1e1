"""Minimises one goal, by mixed-integer programmes on piecewise-linear underestimators.

Each programme's bound is a bound on the goal. Its commitment is then dispatched on the true curves,
and the pieces are cut finer where they misled it. A horizon with many choices is first decomposed,
which gives a bound and a schedule long before the whole programme could.
"""

import math

import numpy as np

from basepoint_service.solvers.interface import SMALLEST_GAP, Options
from basepoint_service.solvers.schedule.components.commitment import Rules
from basepoint_service.solvers.schedule.components.coupling import Rows
from basepoint_service.solvers.schedule.components.mesh import Mesh
from basepoint_service.solvers.schedule.components.programme import Solved
from basepoint_service.solvers.schedule.mixed_integer.branch_and_price import BranchAndPrice, stakes
from basepoint_service.solvers.schedule.mixed_integer.decomposition import Decomposition, Priced
from basepoint_service.solvers.schedule.mixed_integer.formulation import LEAST_COST, Built
from basepoint_service.solvers.schedule.mixed_integer.held import HeldCommitment
from basepoint_service.solvers.schedule.mixed_integer.incumbent import Incumbent
from basepoint_service.solvers.schedule.mixed_integer.integers import Aim, Effort, solve_integers
from basepoint_service.solvers.schedule.mixed_integer.neighbourhood import neighbourhood
from basepoint_service.solvers.schedule.mixed_integer.redispatch import redispatch
from basepoint_service.solvers.schedule.mixed_integer.refinement import (
    errors_of,
    first_mesh,
    refined,
    with_tangents,
)
from basepoint_service.solvers.schedule.model import ROW_TOLERANCE
from basepoint_service.solvers.schedule.terms import OBJECTIVE

_FEW_CHOICES, _MANY_CHOICES, _MANY_BLOCKS = 40, 400, 3_000
_NEAR, _MOST_CHOICES_TO_BRANCH, _BRANCHINGS = 2.0, 5_000, 40
_MOST_CELLS = 1_000_000
"""A programme with more is not attempted."""
_STAGE_GAP, _ROUGH_GAP = 1e-7, 2e-5
_OF_THE_GAP = 0.75
"""A programme may use this much. The rest is for what its lines hide."""
_CONTRADICTION = 1e-8


class Search:
    """`bound` is proven at all times. It is infinite if the goal's limits cannot all be kept."""

    def __init__(self, best: Incumbent, held: HeldCommitment, goal: float, options: Options):
        self._best, self._held, self._goal, self._options = best, held, goal, options
        self._formulation = formulation = best.formulation
        self.bound, self._gap, self._tolerance = 0.0, _STAGE_GAP, math.inf
        """The last is what one block's objective may be out by."""
        if goal == LEAST_COST:
            self.bound, self._gap = -math.inf, max(options.relative_gap, SMALLEST_GAP)
            in_a_period = formulation.largest[OBJECTIVE].sum() / len(formulation.horizon)
            self._tolerance = self._gap * float(in_a_period) / 8 + 1e-12
        self._mesh = first_mesh(formulation, self._tolerance)
        self._priced: Priced | None = None
        self._redispatched: set[bytes] = set()
        self.timed_out = False

    @property
    def is_proven(self) -> bool:
        if (value := self._value) == math.inf:
            return False
        if self._goal == LEAST_COST:
            return self._options.proves(value, self.bound)
        return value - self.bound <= 10 * _STAGE_GAP * value + ROW_TOLERANCE

    @property
    def _value(self) -> float:
        return self._best.value(self._goal)

    def _is_over(self) -> bool:
        self.timed_out |= self._options.is_out_of_time()
        return self.bound == math.inf or self.timed_out or self.is_proven

    def run(self, patience: float = 1.0) -> None:
        """While nothing feasible is known, whole programmes take only that share of the time."""
        formulation, rules = self._formulation, self._formulation.rules
        soon = self._options.share(patience)
        if self._is_over():
            return
        if formulation.losses:
            formulation.losses.cut_at(self._best.schedule.mw)
        choices = (rules.must_be_on != rules.may_be_on).sum()
        is_large = choices > _MANY_CHOICES or formulation.blocks.size > _MANY_BLOCKS
        if is_large or choices > _FEW_CHOICES:
            is_possible = self._decompose(is_large)
            if not is_possible and patience < 1:
                return
        gap = _OF_THE_GAP * self._gap
        gap = gap if self._held.is_piecewise_linear else max(gap, _ROUGH_GAP)
        while gap and not self._is_over() and len(self._mesh.block) <= _MOST_CELLS:
            options = self._options if self._value < math.inf else soon
            gap = 0.0 if options.is_out_of_time() else self._solve_whole(gap, options.share(0.93))

    def _rows(self) -> Rows:
        return self._best.admitted(self._formulation.rows())

    def _raise(self, bound: float) -> None:
        """A bound that the incumbent contradicts is a fault of rounding, and proves nothing."""
        if bound <= (value := self._value) + _CONTRADICTION * (abs(value) + 100):
            self.bound = max(self.bound, bound)

    def _decompose(self, is_large: bool) -> bool:
        """False if the limits cannot all be kept.

        A large horizon has ever larger neighbourhoods searched. Any other has one, for a start.
        """
        formulation, goal, rules = self._formulation, self._goal, self._formulation.rules
        vertices = self._mesh.whole_pieces().vertices(formulation.figures, is_under=True).pruned()
        root, gap = Decomposition(formulation, vertices, goal), min(max(self._gap / 10, 2e-6), 1e-4)
        primal = root.run(self._rows, gap, self._options)
        self._priced = root.priced()
        self._raise(self._priced.bound)
        if goal == LEAST_COST and self.bound > formulation.dearest():
            return False
        if primal and not self._is_over():
            self._held.improve(root.rounded_up(primal, self._best.schedule), goal, self._options)
        count, choices = 2 * len(formulation.horizon), (rules.must_be_on != rules.may_be_on).sum()
        tree, ceiling, effort = None, math.inf, Effort.BRIEF if is_large else Effort.GLANCE
        while primal and not self._is_over():
            # The first leaves the incumbent out, which may differ from `primal` in most choices.
            best = self._best.schedule if ceiling < math.inf else None
            near = neighbourhood(rules, self._mesh, vertices, (self._priced, primal), best, count)
            target = self.bound + 0.98 * self._gap * abs(self.bound)
            aim = Aim(ceiling, max(self._gap / 5, 1e-5), target, effort)
            built, solved = self._solve(*near, aim, self._options.share(0.7))
            limits = len(formulation.coupling.limits)
            self._dispatch(built, solved)
            if not is_large:
                break
            ceiling = self._value
            # One that only just misses the gap may well be the best, and need a better bound.
            is_near = self._value - self.bound < _NEAR * self._gap * abs(self.bound)
            if is_near and choices <= _MOST_CHOICES_TO_BRANCH:
                tree = tree or BranchAndPrice(root, primal, stakes(formulation), 2 * gap)
                self._branch(tree)
            count *= 3 if len(formulation.coupling.limits) == limits else 1
            if count > min(choices, (self._priced.regrets < self._value - self.bound).sum()) / 2:
                break
        return True

    def _branch(self, tree: BranchAndPrice) -> None:
        for _ in range(_BRANCHINGS):
            if self._is_over() or tree.is_finished:
                return
            tree.step(self._rows, self._value - 0.99 * self._gap * abs(self._value), self._options)
            self._raise(tree.bound)

    def _solve_whole(self, gap: float, options: Options) -> float:
        """Returns the gap to which the next programme should be solved, or 0 if there is none."""
        formulation, mesh = self._formulation, self._mesh
        built, solved = self._solve(self._unsettled(), mesh, Aim(self._value, gap), options)
        self._raise(solved.bound)
        limits, is_late = len(formulation.coupling.limits), options.is_out_of_time()
        self._dispatch(built, solved)
        self.timed_out |= is_late
        if self._is_over():
            return 0.0
        wanted = _OF_THE_GAP * self._gap
        if solved.values is None:
            return wanted if gap > wanted and solved.bound > -math.inf else 0.0
        found = built.units.read(solved.values)
        errors = errors_of(formulation, built, solved.values, found, self._tolerance)
        if formulation.losses:
            formulation.losses.cut_at(self._best.schedule.mw)
        is_cut = formulation.cut_at(found.mw) or len(formulation.coupling.limits) > limits
        finer = refined(mesh, formulation.figures, built, solved.values, found, errors)
        is_convex = self._best.schedule.is_on.ravel() & ~self._held.is_nonconvex
        self._mesh = with_tangents(finer, formulation.figures, is_convex, self._best.schedule.mw)
        if is_cut or finer.size > mesh.size:
            hidden = float(errors[OBJECTIVE].sum()) / (abs(solved.objective) or 1.0)
            return min(gap, max(wanted, hidden / 10))
        self._tolerance /= 100
        return min(wanted, gap / 2) if gap > self._gap / 10 else 0.0

    def _unsettled(self) -> Rules:
        """Without the choices that would lift the decomposition's bound above the incumbent."""
        rules, priced = self._formulation.rules, self._priced
        if priced is None:
            return rules
        room = self._value - priced.bound + _CONTRADICTION * abs(priced.bound)
        is_settled = priced.regrets > room
        return rules._replace(
            must_be_on=rules.must_be_on | (is_settled & priced.is_on),
            may_be_on=rules.may_be_on & ~(is_settled & ~priced.is_on),
        )

    def _solve(self, rules: Rules, mesh: Mesh, aim: Aim, options: Options) -> tuple[Built, Solved]:
        formulation = self._formulation
        vertices = mesh.vertices(formulation.figures, is_under=True).pruned()
        built = formulation.build(self._goal, vertices, rules, self._rows())
        start = formulation.start_from(built, self._best.found) if aim.ceiling < math.inf else None
        return built, solve_integers(built, start, aim, options)

    def _dispatch(self, built: Built, solved: Solved) -> None:
        if solved.values is None:
            return
        self._best.offer(found := built.units.read(solved.values))
        if not (self._held.is_piecewise_linear and self.is_proven):
            self._held.improve(found, self._goal, self._options)
        commitment = np.packbits(self._best.schedule.is_on).tobytes()
        if (
            self._goal == LEAST_COST
            and commitment not in self._redispatched
            and not self._is_over()
        ):
            self._redispatched.add(commitment)
            redispatch(self._best, self._held, self._options)
