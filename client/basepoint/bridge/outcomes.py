"""How a cycle can end, and what it can have to say."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from basepoint.bridge.link import Peer
from basepoint.v1.solution_pb2 import (
    STATUS_FEASIBLE,
    STATUS_OPTIMAL,
    STATUS_RELAXED,
    STATUS_UNSPECIFIED,
    Solution,
    Status,
)


class Outcome(StrEnum):
    """These are the values of the metrics' `outcome` label. The first two are successes."""

    WRITTEN = "written"
    ADVISED = "advised"
    STANDBY = "standby"
    BAD_DEMAND = "bad_demand"
    UNIT_UNKNOWN = "unit_unknown"
    SOURCE_DEAD = "source_dead"
    OUT_OF_DATE = "out_of_date"
    SERVICE_FAILED = "service_failed"
    OPCUA_FAILED = "opcua_failed"
    MODBUS_FAILED = "modbus_failed"
    SERVER_UNFIT = "server_unfit"
    WRITE_FAILED = "write_failed"
    ROLLBACK_FAILED = "rollback_failed"
    MISCONFIGURED = "misconfigured"


class Alarm(StrEnum):
    """These are the values of the metrics' `alarm` label. Their order gives their bits."""

    OUTPUT_LOST = "output_lost"
    MODE_CONFLICT = "mode_conflict"
    DEMAND_JUMP = "demand_jump"
    UNIT_DOUBTED = "unit_doubted"
    NOT_FOLLOWING = "not_following"
    SETPOINT_REFUSED = "setpoint_refused"
    SETPOINT_OVERWRITTEN = "setpoint_overwritten"
    FROZEN = "frozen"
    SERVER_DEGRADED = "server_degraded"
    LEVEL_LOST = "level_lost"
    NOT_READ_BACK = "not_read_back"
    NOT_STEADY = "not_steady"
    TAKING_OVER = "taking_over"
    OTHER_WRITER = "other_writer"
    OVERLOAD = "overload"
    SETPOINT_LOCKED = "setpoint_locked"


_BALANCE_UNKNOWN = (Alarm.OUTPUT_LOST, Alarm.MODE_CONFLICT, Alarm.DEMAND_JUMP)
"""Under these the bridge cannot confirm that demand is met."""
_NOTICES = (Alarm.SETPOINT_LOCKED, Alarm.NOT_READ_BACK, Alarm.NOT_STEADY, Alarm.TAKING_OVER)
"""These do not change the status, and have no bit."""


def status_under(solution: Solution, alarms: Iterable[Alarm]) -> Status.ValueType:
    """The solution's status, or a worse one if the alarms take from what it claims."""
    floors = (
        STATUS_RELAXED if alarm in _BALANCE_UNKNOWN else STATUS_FEASIBLE
        for alarm in alarms
        if alarm not in _NOTICES
    )
    return max(solution.status, STATUS_OPTIMAL, *floors)


def alarm_bits(alarms: Collection[Alarm]) -> int:
    """Of those that need attention."""
    return sum(1 << at for at, one in enumerate(Alarm) if one in alarms and one not in _NOTICES)


def status_word(status: Status.ValueType) -> str:
    return Status.Name(status).removeprefix("STATUS_") if status else "STOPPED"


@dataclass
class Report:
    outcome: Outcome = Outcome.ADVISED
    cause: str = ""  # Of a cycle that failed.
    demand_mw: float = 0.0
    alarms: dict[tuple[Alarm, str], str] = field(default_factory=dict)  # With a unit's id, or "".
    peer: Peer | None = None
    retry_at_once: bool = False
    # These are set only if the dispatch was written or advised.
    solution: Solution | None = None
    status: Status.ValueType = STATUS_UNSPECIFIED
    setpoints_mw: dict[str, float] = field(default_factory=dict)


class CycleError(Exception):
    """A cycle ends with no heartbeat. The message is one line that names the cause."""

    def __init__(self, outcome: Outcome, message: str) -> None:
        super().__init__(message)
        self.outcome = outcome
