"""What a period spends of a budget, and the words for it."""

import math

from basepoint.plots.labels import pollutant_unit
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.schedule_pb2 import Budget
from basepoint.v1.solution_pb2 import Solution


def limit_field(budget: Budget) -> str:
    if budget.pollutant:
        return "max_amount"
    return "max_mwh" if budget.HasField("max_mwh") else "max_heat_gj"


def spent(budget: Budget, period: Solution, hours: float) -> float:
    ids = set(budget.unit_ids)
    own = (each for each in period.setpoints if not ids or each.unit_id in ids)
    if budget.pollutant:
        return hours * math.fsum(each.emissions.get(budget.pollutant, 0.0) for each in own)
    is_energy = budget.HasField("max_mwh")
    return hours * math.fsum(each.mw if is_energy else each.heat_gj_per_hour for each in own)


def budget_unit(budget: Budget, plant: Plant) -> str:
    if not budget.pollutant:
        return "MWh" if budget.HasField("max_mwh") else "GJ"
    rate = pollutant_unit(plant, budget.pollutant)
    amount = rate.removesuffix("/h") if rate.endswith("/h") else f"{rate or 'units'} times hours"
    return f"{amount} of {budget.pollutant}"
