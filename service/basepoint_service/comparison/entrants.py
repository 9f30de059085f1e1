"""Who takes part in a comparison: each solver, with its parameters and its part of a sweep."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

from basepoint_service.comparison.study import Study, invalid
from basepoint_service.control.decoding.options import refuse_unhonoured
from basepoint_service.solvers import registry
from basepoint_service.solvers.solver import ParameterError, Solver

METHODS = tuple(name for name in registry.NAMES if name != registry.EXACT)
BUDGET = "evaluations"
MOST_SWEEP_VALUES = 100


class Sweep(NamedTuple):
    """`key` is a parameter's name, or SOLVER:NAME."""

    key: str
    values: Sequence[float]


class Entrant(NamedTuple):
    """`swept` names the parameter that tells it from the same solver's other entries."""

    solver: Solver
    parameters: dict[str, float]
    swept: str = ""

    @property
    def sweep_value(self) -> float | None:
        return self.parameters.get(self.swept)

    @property
    def label(self) -> str:
        name = self.solver.name
        return f"{name} {self.swept}={self.sweep_value:.15g}" if self.swept else name


def named(name: str) -> Solver:
    if name not in registry.NAMES:
        raise invalid(f"there is no solver {name!r}: choose {', '.join(registry.NAMES)}")
    return registry.find(name)


def entrants_of(
    study: Study,
    solvers: Sequence[Solver],
    parameters: Mapping[str, float],
    evaluations: int | None = None,
    sweep: Sweep | None = None,
) -> list[Entrant]:
    """A parameter is for each solver that has it. As SOLVER:NAME it is for one, and comes first."""
    chosen = {solver.name: solver for solver in solvers}
    if not solvers:
        raise invalid("there is no solver to compare: give at least one")
    for solver in solvers:
        if chosen[solver.name] is not solver:
            raise invalid(f"two solvers are named {solver.name!r}: give each its own name")
    given: dict[str, dict[str, float]] = {name: {} for name in chosen}
    if evaluations is not None:
        if not _number(BUDGET, evaluations) >= 1:
            raise invalid(f"evaluations is {evaluations}: give 1 or more")
        given |= {name: {BUDGET: evaluations} for name in chosen if chosen[name].trace}
    for key in sorted(parameters, key=lambda key: ":" in key):
        for name in _takers(key, chosen):
            given[name][key.rpartition(":")[2]] = _number(key, parameters[key])
    entrants = [Entrant(solver, given[name]) for name, solver in chosen.items()]
    if sweep:
        entrants = _swept(entrants, sweep, _takers(sweep.key, chosen))
    for solver, own, _ in entrants:
        try:
            solver.settings(own, len(study.problem.ranges))
        except ParameterError as error:
            raise invalid(str(error)) from None
        refuse_unhonoured(study.problem_for(solver), solver.name, solver.features)
    return entrants


def _swept(entrants: list[Entrant], sweep: Sweep, takers: list[str]) -> list[Entrant]:
    name = sweep.key.rpartition(":")[2]
    values = dict.fromkeys(_number(sweep.key, value) for value in sweep.values)
    if not 1 <= len(values) <= MOST_SWEEP_VALUES:
        raise invalid(f"the sweep has {len(values)} values: give 1 to {MOST_SWEEP_VALUES}")
    found = []
    for each in entrants:
        entries = [Entrant(each.solver, each.parameters | {name: x}, name) for x in values]
        found += entries if each.solver.name in takers else [each]
    return found


def _takers(key: str, chosen: Mapping[str, Solver]) -> list[str]:
    """The chosen solvers that a parameter is for."""
    solver, _, name = key.rpartition(":")
    known = {each: [p.name for p in chosen[each].parameters] for each in chosen}
    if solver and solver not in known:
        raise invalid(f"the parameter {key} is for {solver}, which is not chosen: add that solver")
    takers = [solver] if solver else [each for each in known if name in known[each]]
    if not takers:
        offered = ", ".join(sorted({each for names in known.values() for each in names}))
        raise invalid(f"no chosen solver has a parameter {name!r}: they take {offered or 'none'}")
    return takers


def _number(key: str, value: object) -> float:
    if not isinstance(value, Real):
        raise invalid(f"{key} is {value!r}: give a number")
    return float(value)
