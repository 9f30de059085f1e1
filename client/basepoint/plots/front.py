"""The trade-off between cost and one pollutant, and what the units do along it."""

import os
from itertools import pairwise
from typing import TYPE_CHECKING

from basepoint.plots.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    RED,
    group_thousands,
    label,
    picture,
)
from basepoint.plots.labels import does_not_add, fuel_quantity, pollutant_unit, with_unit
from basepoint.v1.front_pb2 import ParetoFrontResponse
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.solution_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL, STATUS_RELAXED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKS = {
    STATUS_OPTIMAL: ("Proven: nothing as clean is cheaper", BLUE, BLUE),
    STATUS_FEASIBLE: ("Feasible, without a proof", BLUE, "white"),
    STATUS_RELAXED: ("Breaks a constraint", RED, RED),
}
_UNIT_MARKERS = "os^Dvx"
_MOST_UNITS = len(_UNIT_MARKERS)


def plot_front(
    path: str | os.PathLike[str] | None, plant: Plant, demand_mw: float, front: ParetoFrontResponse
) -> "Figure":
    """Points are not joined, since a front can have gaps."""
    name, _ = fuel_quantity(front.points[0])
    title = f"{name} against {label(front.pollutant)}: {label(plant.id or 'plant')}"
    emissions = [point.emissions[front.pollutant] for point in front.points]
    across = with_unit(front.pollutant, pollutant_unit(plant, front.pollutant))
    if does_not_add(pollutant_unit(plant, front.pollutant)):
        across += "\nsum over units"
    with picture(path, f"{title} at {demand_mw:,.10g} MW", (11.0, 6.0)) as figure:
        layout = [["front", "units"], ["front", "price"]] if len(emissions) > 1 else [["front"]]
        ratios = [1.45, 1.0][: len(layout[0])]
        panels = figure.subplot_mosaic(layout, sharex=True, width_ratios=ratios)  # type: ignore[arg-type]
        _draw_points(panels["front"], front, emissions)
        if len(emissions) > 1:
            _draw_units(panels["units"], front, emissions)
            _draw_abatement(panels["price"], front, emissions, plant)
        handles, names = panels["front"].get_legend_handles_labels()
        figure.legend(handles, names, loc="outside lower center", ncols=len(names))
        for key, axes in panels.items():
            axes.set_xlabel("" if key == "units" else across)
            axes.locator_params(axis="x", nbins=6)
            group_thousands(axes.xaxis)
            group_thousands(axes.yaxis)
    return figure


def _size(front: ParetoFrontResponse) -> float:
    return 5.5 if len(front.points) <= 40 else 3.5 if len(front.points) <= 120 else 1.8


def _draw_points(axes: "Axes", front: ParetoFrontResponse, emissions: list[float]) -> None:
    costs = [point.objective for point in front.points]
    for status, (meaning, edge, face) in _MARKS.items():
        if chosen := [k for k, point in enumerate(front.points) if point.status == status]:
            xs, ys = [emissions[k] for k in chosen], [costs[k] for k in chosen]
            axes.plot(xs, ys, "o", ms=_size(front), mec=edge, mfc=face, label=meaning, zorder=3)
    axes.set_ylabel(with_unit(*fuel_quantity(front.points[0])))
    axes.set_title("The front" if front.complete else "The front, cut short by its time limit")
    if len(costs) > 1:
        axes.margins(0.09, 0.1)
        _shade_dominated(axes, emissions, costs)
        _annotate(axes, front, emissions, costs)
    else:
        causes = [label(violation.message, 120) for violation in front.points[0].violations[:3]]
        text = "\n".join([f"The only point: {costs[0]:,.7g} at {emissions[0]:,.7g}", *causes])
        at = (emissions[0], costs[0])
        axes.annotate(text, at, xytext=(0, 10), textcoords="offset points", ha="center")


def _shade_dominated(axes: "Axes", emissions: list[float], costs: list[float]) -> None:
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    axes.fill_between(
        [right, *emissions],
        [costs[0], *costs],
        top,
        step="pre",
        color=BLUE,
        alpha=0.07,
        linewidth=0,
        label="Both dearer and dirtier than a point",
    )
    axes.set(xlim=(left, right), ylim=(bottom, top))


def _annotate(
    axes: "Axes", front: ParetoFrontResponse, emissions: list[float], costs: list[float]
) -> None:
    best, fuel = front.best_compromise, fuel_quantity(front.points[0])[0].lower()

    def against_cheapest(k: int) -> str:
        if min(costs[0], emissions[0]) <= 0:
            return ""
        less, more = 100 * (1 - emissions[k] / emissions[0]), 100 * (costs[k] / costs[0] - 1)
        return f"\n{less:.3g}% less {label(front.pollutant, 12)} for {more:.3g}% more {fuel}"

    def write(text: str, k: int, offset: tuple[int, int], align: str, level: str) -> None:
        at = (emissions[k], costs[k])
        axes.annotate(text, at, xytext=offset, textcoords="offset points", ha=align, va=level)

    write("Cheapest", 0, (0, -9), "center", "top")
    write("Cleanest" + against_cheapest(-1), -1, (10, 0), "left", "center")
    if 0 < best < len(costs) - 1:
        axes.plot(emissions[best], costs[best], "*", ms=16, mfc=ORANGE, mec=INK, mew=0.6, zorder=4)
        write("Best compromise" + against_cheapest(best), best, (10, 6), "left", "bottom")


def _draw_units(axes: "Axes", front: ParetoFrontResponse, emissions: list[float]) -> None:
    ids = [setpoint.unit_id for setpoint in front.points[0].setpoints]
    paths = [[point.setpoints[i].mw for point in front.points] for i in range(len(ids))]
    by_travel = sorted(range(len(ids)), key=lambda i: min(paths[i]) - max(paths[i]))
    size = 0.85 * _size(front)
    for i, colour, marker in zip(
        sorted(by_travel[:_MOST_UNITS]), PALETTE, _UNIT_MARKERS, strict=False
    ):
        axes.plot(
            emissions, paths[i], marker, ms=size, c=colour, mfc="none", label=label(ids[i], 12)
        )
    some = f" of the {_MOST_UNITS} units that move most" if len(ids) > _MOST_UNITS else ""
    axes.set(title=f"Setpoints{some}", ylabel="Output (MW)")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handletextpad=0, borderaxespad=0)


def _draw_abatement(
    axes: "Axes", front: ParetoFrontResponse, emissions: list[float], plant: Plant
) -> None:
    """The price soars toward the clean end, so the axis leaves out the dearest tenth if it must."""
    prices = list(front.abatement_costs)
    for (right, left), price in zip(pairwise(emissions), prices, strict=True):
        axes.fill_between([left, right], price, color=GREY, alpha=0.35, linewidth=0)
    axes.stairs(prices[::-1], emissions[::-1], baseline=None, color=INK, linewidth=1.2)
    usual = sorted(prices)[int(0.9 * (len(prices) - 1))]
    top = min(1.08 * max(prices), 3 * usual)
    if top < max(prices):
        axes.text(0.98, 0.95, f"Highest: {max(prices):,.4g}", transform=axes.transAxes, ha="right")
    _, unit = fuel_quantity(front.points[0])
    per = label(pollutant_unit(plant, front.pollutant) or "unit", 12)
    axes.set(title="Marginal abatement cost", ylabel=f"{unit} per {per}", ylim=(0, top))
