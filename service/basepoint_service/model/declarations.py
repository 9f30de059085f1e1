"""Every plant-wide constraint, declared once.

The solvers, constraint relaxation, prices, messages and metrics all work from these. The checker
does not: it tests each constraint from the problem's own fields.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from basepoint_service.model.constraint import (
    AT_LEAST,
    Constraint,
    Emissions,
    Feature,
    Line,
    Lines,
    NetOutput,
    Overloads,
)
from basepoint_service.model.network.flows import Flows, Kind

if TYPE_CHECKING:
    from basepoint_service.model.problem import Problem

Source = Callable[["Problem"], Iterable[Constraint]]


class Declaration(NamedTuple):
    name: str
    """As it appears in violations and metrics."""
    rank: int
    source: Source


DECLARATIONS: list[Declaration] = []


def declare(name: str, rank: int) -> Callable[[Source], Declaration]:
    """The lowest rank is relaxed first, and within one rank the last constraint that is yielded."""

    def register(source: Source) -> Declaration:
        DECLARATIONS.append(Declaration(name, rank, source))
        return DECLARATIONS[-1]

    return register


def declared(problem: "Problem") -> list[Constraint]:
    return [
        Constraint(*constraint[:-2], name, rank)
        for name, rank, source in DECLARATIONS
        for constraint in source(problem)
    ]


@declare("reserve", rank=10)
def reserve(problem: "Problem") -> Iterator[Constraint]:
    if problem.reserve_mw > 0:
        lines = tuple(
            Line(-1.0, each.ceiling_mw, 0.0, each.most_reserve_mw) if each.has_reserve else Line()
            for each in problem.ranges
        )
        yield Constraint(Lines(lines, AT_LEAST), problem.reserve_mw, "Spinning reserve")


@declare("flow", rank=12)
def flow_after_contingency(problem: "Problem") -> Iterable[Constraint]:
    return _overloads(problem.flows, Kind.CONTINGENCY, "Flow after a contingency")


@declare("flow", rank=14)
def flow(problem: "Problem") -> Iterable[Constraint]:
    return _overloads(problem.flows, Kind.NORMAL, "Flow")


@declare("balance", rank=20)
def balance(problem: "Problem") -> Iterator[Constraint]:
    subject = "Output less losses" if problem.losses else "Output"
    yield Constraint(NetOutput(), problem.demand_mw, subject)


@declare("balance", rank=21)
def island_balance(problem: "Problem") -> Iterable[Constraint]:
    return _overloads(problem.flows, Kind.ISLAND, "the islands' imbalance")


@declare("flow", rank=25)
def hard_flow(problem: "Problem") -> Iterable[Constraint]:
    return _overloads(problem.flows, Kind.HARD, "a flow")


@declare("emission_cap", rank=30)
def emission_cap(problem: "Problem") -> Iterator[Constraint]:
    for pollutant in problem.plant.pollutants:
        if (name := pollutant.name) in problem.caps:
            yield Constraint(Emissions(name), problem.caps[name], name, pollutant.unit, name)


def _overloads(flows: Flows | None, kind: Kind, subject: str) -> list[Constraint]:
    if flows is None or kind not in flows.kinds:
        return []
    needs = Feature.NETWORK if flows.grid and kind is not Kind.HARD else Feature.FLOW_LIMITS
    return [Constraint(Overloads(kind, frozenset({needs})), 0.0, subject, item=kind.key[1])]
