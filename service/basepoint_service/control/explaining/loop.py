"""What a reply says to a control loop: what moves, what is held, and what that costs."""

import logging

from basepoint.v1 import solution_pb2
from basepoint.v1.registry_pb2 import TRAVEL_AT_FULL_RAMP, TRAVEL_TO_SAVE, PlantState
from basepoint.v1.solution_pb2 import Solution
from basepoint_service.control.decoding.place import NANOS, listed
from basepoint_service.control.explaining.beyond_range import ramp_free_saving
from basepoint_service.control.explaining.next_cycle import next_outputs_mw
from basepoint_service.control.formulation.period import Formulation
from basepoint_service.control.solving.outcome import Outcome
from basepoint_service.model import declarations
from basepoint_service.model.problem import Mode
from basepoint_service.model.tolerances import TOLERANCE_MW
from basepoint_service.solvers.destination import without_ranks_below
from basepoint_service.solvers.interface import Options

_log = logging.getLogger(__name__)


def encode_loop(
    solution: Solution, formulation: Formulation, outcome: Outcome, options: Options
) -> None:
    notes = [solution.message]
    if formulation.crossings:
        units = formulation.problem.plant.units
        ids = listed(units[index].id for index in sorted(formulation.crossings))
        notes.append(f"Crossing a prohibited zone, and not turning back: {ids}.")
    if formulation.journey:
        notes.append(_encode_journey(solution, formulation))
    if formulation.steady:
        notes.append(_encode_steady(solution, formulation, outcome, options))
    cheapest = outcome.cheapest or outcome
    try:
        saving = ramp_free_saving(formulation.problem, cheapest, solution, options)
    except Exception:  # It is only advice, which must not hold the setpoints back.
        _log.exception("looking beyond the ramps failed")
        saving = None
    if saving:
        solution.ramp_free_saving = saving
        share = f" ({saving / abs(total):.1%})" if (total := cheapest.checked.objective) else ""
        remedy = (
            "" if formulation.steady else " Under steady control, units travel there if that pays."
        )
        notes.append(
            f"A dispatch that is cheaper by {saving:.6g}{share} lies beyond this interval's "
            f"ramp-limited range.{remedy}"
        )
    solution.message = " ".join(filter(None, notes))


def _encode_journey(solution: Solution, formulation: Formulation) -> str:
    assert formulation.journey
    going = []
    for index, target_mw in formulation.journey.targets_mw.items():
        setpoint = solution.setpoints[index]
        if abs(target_mw - setpoint.start_mw) > TOLERANCE_MW:
            setpoint.target_mw = target_mw
            going.append(f"{setpoint.unit_id} to {target_mw:.6g} MW")
            if (setpoint.mw - setpoint.start_mw) * (target_mw - setpoint.start_mw) >= 0:
                setpoint.held_by.append(solution_pb2.HOLD_TRAVEL)
    purpose = formulation.journey.purpose
    why = "with the least violation that the plant can reach"
    if purpose == TRAVEL_TO_SAVE:
        why = "whose saving repays the cost of the move"
    elif purpose == TRAVEL_AT_FULL_RAMP and formulation.problem.caps:
        why += ", though it cannot keep the caps on the way"
    return f"Travelling to a dispatch {why}: {listed(going)}." if going else ""


def _encode_steady(
    solution: Solution, formulation: Formulation, outcome: Outcome, options: Options
) -> str:
    problem, steady = formulation.problem, formulation.steady
    assert steady
    if steady.cycle_s:
        strict = (
            without_ranks_below(problem, declarations.balance.rank) if outcome.is_relaxed else None
        )
        is_met = not (strict and any(strict.excesses(outcome.outputs_mw)))
        nexts_mw = next_outputs_mw(
            problem, outcome.outputs_mw, steady.cycle_s / 60, is_met, options
        )
        for setpoint, mw in zip(solution.setpoints, nexts_mw, strict=True):
            setpoint.next_mw = mw
    if (cheapest := outcome.cheapest) is None:
        return ""
    last_mw = formulation.last_setpoints_mw
    for index, setpoint in enumerate(solution.setpoints):
        stays = abs(setpoint.mw - last_mw.get(index, setpoint.start_mw)) <= TOLERANCE_MW
        would_move = abs(setpoint.mw - cheapest.outputs_mw[index]) > TOLERANCE_MW
        if stays and would_move and problem.ranges[index].mode is Mode.DISPATCHABLE:
            setpoint.held_by.append(solution_pb2.HOLD_STEADY)
    least = cheapest.checked.objective
    solution.steady_premium = premium = max(outcome.checked.objective - least, 0.0)
    if options.proves(outcome.checked.objective + outcome.move_penalty, outcome.lower_bound):
        return ""
    notes = []
    if not options.proves(outcome.checked.objective, least):
        is_held = any(solution_pb2.HOLD_STEADY in each.held_by for each in solution.setpoints)
        is_proven = options.proves(least, cheapest.lower_bound)
        which = "proven cheapest" if is_proven else "cheapest known"
        share = f" ({premium / abs(least):.3%})" if least else ""
        notes.append(
            f"{'Held steady: this' if is_held else 'This'} costs {premium:.6g}{share} more "
            f"than the {which} dispatch in range."
        )
    if outcome.move_penalty:
        notes.append(f"The objective includes {outcome.move_penalty:.6g} of move penalties.")
    return " ".join(notes)


def carry_loop(state: PlantState, formulation: Formulation, solution: Solution) -> None:
    """Add to the next state what the loop's later calls need."""
    journey, steady = formulation.journey, formulation.steady
    if not (journey or steady):
        return
    if steady:
        state.mean_demand_mw = steady.mean_demand_mw
    if steady and steady.cycle_s:
        state.cycle.FromNanoseconds(round(steady.cycle_s * NANOS))
    if journey:
        state.travel = journey.purpose
    running = (i for i, each in enumerate(formulation.problem.ranges) if each.is_running)
    for index, unit in zip(running, state.units, strict=True):
        if journey and index in journey.targets_mw:
            unit.target_mw = journey.targets_mw[index]
        if steady and steady.cycle_s:
            unit.next_mw = solution.setpoints[index].next_mw
