"""Rewrites a refusal so that it names the option, and not the field that the option set."""

import re
from collections.abc import Sequence

_OF_A_UNIT = {
    "measured_mw": ("--measured", "--fixed"),
    "mode": ("--fixed", "--offline"),
    "min_mw": ("--unit-min",),
    "max_mw": ("--unit-max",),
    "ramp_up_mw_per_min": ("--ramp-up",),
    "ramp_down_mw_per_min": ("--ramp-down",),
    "fuel_prices_per_gj": ("--fuel-price",),
    "penalty_factor": ("--penalty-factor",),
    "running": ("--running", "--off"),
    "in_state_for": ("--running", "--off"),
    "must_run": ("--must-run",),
    "stored_mwh": ("--stored",),
    "final_mwh": ("--final",),
    "available_mw": ("--available", "--demands"),
    "must_take_mw": ("--demands",),
}
_OF_A_BRANCH = ("--open-branch", "--rating", "--emergency-rating")
_OPTIONS = {
    **{f"units.{field}": options for field, options in _OF_A_UNIT.items()},
    "units.id": tuple(dict.fromkeys(option for each in _OF_A_UNIT.values() for option in each)),
    "period_conditions.units.id": ("--outage", "--derate"),
    "period_conditions.units.max_mw": ("--derate",),
    "period_conditions.units.mode": ("--fixed",),
    "period_conditions.network": ("--branch-outage",),
    "network": (*_OF_A_BRANCH, "--bus-load", "--flows-file"),
    "network.buses": ("--bus-load", "--flows-file"),
    "network.branches.limit_mw": ("--rating", "--flows-file"),
    "network.branches.emergency_limit_mw": ("--emergency-rating", "--flows-file"),
    "flow_limits.unit_factors": ("--flow-factor", "--flows-file"),
    "flow_limits.min_mw": ("--flow-limit", "--flows-file"),
    "period_conditions.network.branches.id": ("--branch-outage",),
    "network.branches.id": (*_OF_A_BRANCH, "--flows-file"),
    "network.buses.id": ("--bus-load", "--flows-file"),
    "demand_mw": ("--demand", "--demands", "--from", "--to"),
    "demands_mw": ("--demands",),
    "forecast_mw": ("--forecast",),
    **dict.fromkeys(
        (
            f"budgets{field}"
            for field in ("", ".id", ".unit_ids", ".max_mwh", ".max_heat_gj", ".max_amount")
        ),
        ("--budget",),
    ),
    "emission_caps": ("--cap",),
    "spinning_reserve_mw": ("--reserve",),
    "interval": ("--interval", "--demands"),
    "time": ("--time",),
    "request_id": ("--request-id",),
    "expected_revision": ("--expected-revision",),
    "pollutant": ("--pollutant",),
    "max_points": ("--points",),
    "objective.minimize": ("--minimize",),
    "objective.pollutant": ("--minimize",),
    "objective.emission_prices": ("--emission-price",),
    "solver.name": ("--solver",),
    "solver.parameters": ("--parameter",),
    "solver.relative_gap": ("--gap",),
    "solver.time_limit": ("--time-limit",),
}
"""The options that may fill each field, by its path without indices."""
_INDEX = re.compile(r"""\[([0-9]+|'.*'|".*")\]""")


def in_terms_of_options(message: str, field: str, unit_id: str, arguments: Sequence[str]) -> str:
    """The message as it is, if no option is behind it."""
    path = _INDEX.sub("", field)
    start = next((each for each in (field, path) if each and message.startswith(each)), None)
    if start is None or path not in _OPTIONS:
        return message
    subject = unit_id or "".join(re.findall(r"unknown (?:branch|bus) '(.*?)'", message))
    rest, option = message.removeprefix(start), _given(_OPTIONS[path], subject, arguments)
    if path.endswith(".id"):
        return (
            f"{option}: {rest.removeprefix(' of ')}" if rest.startswith(" of ") else option + rest
        )
    if path == "demands_mw" and field == path:
        return f"{option}{rest}. Take a part of the file with --day, or with --from and --to"
    if field == path and ("." not in path or path == "network.buses"):
        return f"{option}: {message}"
    if option == "--fixed" and path.endswith("measured_mw"):
        option = "--measured"
    key = _INDEX.search(field.rpartition("].")[2]) if start == field else None
    if key and key[1].isdigit():
        return f"{option}: number {int(key[1]) + 1}{rest}"
    return f"{option} {key[1]}{rest}" if key else option + rest


def _given(options: Sequence[str], unit_id: str, arguments: Sequence[str]) -> str:
    """The first of them that was given for this unit."""
    names_the_unit = re.compile(f"{re.escape(unit_id)}($|[=:@])" if unit_id else "")
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=True):
        option, equals, value = argument.partition("=")
        if option in options and names_the_unit.match(value if equals else following):
            return option
    return options[0]
