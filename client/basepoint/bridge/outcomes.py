"""How a cycle can end."""

from enum import StrEnum


class Outcome(StrEnum):
    """These are the values of the metrics' `outcome` label. The first two are successes."""

    WRITTEN = "written"
    ADVISED = "advised"
    BAD_DEMAND = "bad_demand"
    UNIT_UNKNOWN = "unit_unknown"
    OUT_OF_DATE = "out_of_date"
    SERVICE_FAILED = "service_failed"
    OPCUA_FAILED = "opcua_failed"
    WRITE_FAILED = "write_failed"
    MISCONFIGURED = "misconfigured"


class CycleError(Exception):
    """A cycle ends with no heartbeat. The message is one line that names the cause."""

    def __init__(self, outcome: Outcome, message: str) -> None:
        super().__init__(message)
        self.outcome = outcome
