"""Writes a dispatch so that the heartbeat moves only when all of it has arrived."""

import math
from collections.abc import Callable, Mapping

from basepoint.bridge.config import Config, Tag
from basepoint.bridge.link import Link, Value
from basepoint.bridge.outcomes import CycleError, Outcome
from basepoint.bridge.samples import Sample
from basepoint.v1.solution_pb2 import Solution, Status

COARSEST_SETPOINT_MW = 0.1

_COARSEST_FACTOR = 0.01
_HEARTBEAT_WRAP = 32_767
_FLOATS = ("Double", "Float")
_INTEGERS = {
    "SByte": range(-(2**7), 2**7),
    "Byte": range(2**8),
    **{f"Int{bits}": range(-(2 ** (bits - 1)), 2 ** (bits - 1)) for bits in (16, 32, 64)},
    **{f"UInt{bits}": range(2**bits) for bits in (16, 32, 64)},
}


class Writer:
    """OPC UA has no transactions: a server may take some values of a request and refuse others."""

    def __init__(self, config: Config, link: Link) -> None:
        self._config, self._link = config, link
        self._refused: set[Tag] = set()
        self._last_beat = 0  # For a heartbeat node that cannot be read back.

    async def write(
        self, solution: Solution, before: Mapping[Tag, Sample], require_time: Callable[[], None]
    ) -> None:
        """`require_time` raises once the dispatch is too old to be sent.

        Nodes that refused last time are tried first and alone, so that a lasting fault does not
        send the other units to and fro in every cycle.
        """
        values, heartbeat = self._values(solution), self._config.heartbeat
        assert heartbeat is not None
        beat = {heartbeat: self._next_beat(heartbeat, before)}
        suspects = {tag: values.pop(tag) for tag in self._refused if tag in values}
        if heartbeat in self._refused:
            suspects |= _held([heartbeat], before)  # Writing what it holds is no beat.
        touched: list[Tag] = []
        try:
            for step in filter(None, (suspects, values, beat)):
                require_time()
                touched += step
                if refused := await self._link.write(step):
                    self._refused = set(refused)
                    tag, status = next(iter(refused.items()))
                    message = f"the node {tag.node_id} answered {status}"
                    raise CycleError(Outcome.WRITE_FAILED, message)
        except CycleError:
            if self._link.connected:  # Half of a dispatch does not balance, so it is taken back.
                await self._link.write(_held(touched, before))
            raise
        self._refused = set()

    def _values(self, solution: Solution) -> dict[Tag, Value]:
        """Everything is converted before anything is written."""
        setpoints = {setpoint.unit_id: setpoint for setpoint in solution.setpoints}
        values: dict[Tag, Value] = {}
        for unit in self._config.units:
            setpoint = setpoints[unit.id]
            if tag := unit.setpoint_mw:
                values[tag] = self._number(tag, setpoint.mw, COARSEST_SETPOINT_MW)
            if tag := unit.participation_factor:
                values[tag] = self._number(tag, setpoint.participation_factor, _COARSEST_FACTOR)
        if tag := self._config.status:
            name = Status.Name(solution.status).removeprefix("STATUS_")
            is_text = self._link.types[tag] == "String"
            values[tag] = name if is_text else self._number(tag, solution.status, 1)
        return values

    def _number(self, tag: Tag, value: float, coarsest: float) -> Value:
        kind, raw = self._link.types[tag], value / tag.scale
        if not math.isfinite(raw):
            raise CycleError(Outcome.SERVICE_FAILED, f"the reply gives {raw} for {tag.node_id}")
        if kind in _FLOATS:
            return float(raw)
        fault = f"cannot hold {value:.7g}"
        if kind in _INTEGERS and abs(tag.scale) > coarsest:
            fault = f"is too coarse: make it a Float, or give it a scale of {coarsest:g} or less"
        elif round(raw) in _INTEGERS.get(kind, ()):
            return round(raw)
        raise CycleError(Outcome.MISCONFIGURED, f"the node {tag.node_id}, of type {kind}, {fault}")

    def _next_beat(self, tag: Tag, before: Mapping[Tag, Sample]) -> Value:
        """It goes on from what the node holds, so that it changes even after a restart."""
        kind, held = self._link.types[tag], before[tag].raw
        if before[tag].fault or not isinstance(held, int | float) or not math.isfinite(held):
            held = self._last_beat
        if kind == "Boolean":
            self._last_beat = not held
            return self._last_beat
        wrap = min(_HEARTBEAT_WRAP, _INTEGERS[kind][-1]) if kind in _INTEGERS else _HEARTBEAT_WRAP
        self._last_beat = int(held) % wrap + 1
        return self._number(tag, self._last_beat * tag.scale, math.inf)


def _held(tags: list[Tag], samples: Mapping[Tag, Sample]) -> dict[Tag, Value]:
    """What these nodes held, where that could be read."""
    held = {tag: samples[tag].raw for tag in tags if not samples[tag].fault}
    return {tag: raw for tag, raw in held.items() if isinstance(raw, Value)}
