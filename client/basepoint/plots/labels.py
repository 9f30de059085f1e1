"""The words and units with which results are titled, in pictures and in tables alike."""

from basepoint.plots.canvas import label
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.solution_pb2 import Solution, Status


def status_word(status: Status.ValueType) -> str:
    return Status.Name(status).removeprefix("STATUS_").lower()


def fuel_quantity(solution: Solution) -> tuple[str, str]:
    """The name and unit of what a plant minimises by default. Plants do not name a currency."""
    return ("Cost", "currency/h") if solution.HasField("cost_per_hour") else ("Heat input", "GJ/h")


def pollutant_unit(plant: Plant, name: str) -> str:
    return next((each.unit for each in plant.pollutants if each.name == name), "")


def with_unit(name: str, unit: str) -> str:
    """An axis's label."""
    return f"{label(name)} ({label(unit)})" if unit else label(name)
