"""The calls that need a solver: Dispatch, ParetoFront, Schedule and ReplayDispatch."""

import time

from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.history_pb2 import ReplayDispatchRequest, ReplayDispatchResponse
from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.control.wire import encode_field
from basepoint_service.server import envelopes
from basepoint_service.server.access import Role
from basepoint_service.server.envelopes import Envelope
from basepoint_service.server.history_calls import encode_record
from basepoint_service.server.jobs import Job, Task
from basepoint_service.server.known_heads import KnownHeads
from basepoint_service.server.lanes import Urgency
from basepoint_service.server.plant_metrics import PlantMetrics
from basepoint_service.server.pool import Runner
from basepoint_service.server.rpc import LONGEST_ID, Rpc
from basepoint_service.server.stored_plants import StoredPlants, existing
from basepoint_service.store.database import Purpose
from basepoint_service.store.records import Head, StoredDispatch, UnknownOutcomeError

_DEFAULT_LIMIT_S = {"dispatch": 1.0, "front": 10.0, "schedule": 10.0}
_NETWORK_BYTES_PER_S, _MOST_FOR_NETWORK_S = 250 * 25, 24.0
"""A network adds a second to the default for each 250 buses. The server does not parse the plant,
but a bus and its branch take at least 25 bytes. These limits only serve to tell a hung worker."""
_REPLY_SHARE, _LONGEST_REPLY_S = 0.05, 0.5
"""The part of a call's time that is kept from the worker, for storing and replying."""


class SolvingCalls:
    def __init__(self, plants: StoredPlants, pool: Runner, metrics: PlantMetrics) -> None:
        self._plants, self._store = plants, plants.store
        self._pool, self._metrics = pool, metrics
        self._known_heads = KnownHeads()

    def dispatch(self, rpc: Rpc, request: bytes) -> bytes:
        envelope = envelopes.read_dispatch(request)
        _note_request_id(rpc, envelope.request_id)
        if envelope.WhichOneof("target") != "plant_id":
            return self._study(rpc, "dispatch", request, envelope, Urgency.BRIEF)
        rpc.concerns(envelope.plant_id)
        if envelope.dry_run:
            head, _ = self._admit(request, envelope, Purpose.READ)
            return self._pool.run(
                rpc, self._job_on(rpc, request, envelope, head), Urgency.BRIEF
            ).reply
        rpc.caller.require_role(Role.DISPATCH)
        return self._plants.write(
            rpc, envelope.plant_id, lambda: self._solve_and_store(rpc, request, envelope)
        )

    def pareto_front(self, rpc: Rpc, request: bytes) -> bytes:
        return self._study(rpc, "front", request, envelopes.read_front(request), Urgency.STUDY)

    def schedule(self, rpc: Rpc, request: bytes) -> bytes:
        envelope = envelopes.read_schedule(request)
        return self._study(rpc, "schedule", request, envelope, Urgency.STUDY)

    def list_solvers(self, rpc: Rpc, request: bytes) -> bytes:
        return self._pool.list_solvers()

    def replay_dispatch(self, rpc: Rpc, payload: bytes) -> bytes:
        request = ReplayDispatchRequest.FromString(payload)
        rpc.concerns(request.plant_id)
        head = self._plants.head(request.plant_id)
        revision = request.revision if request.HasField("revision") else head.revision
        if (stored := self._store.dispatch(head.plant_id, revision, Purpose.HISTORY)) is None:
            raise Refusal(
                Code.NOT_FOUND,
                f"the plant {head.plant_id!r} keeps no dispatch with revision {revision}. "
                f"Its latest revision is {head.revision}",
                "revision",
            )
        plant = self._plants.version(head.plant_id, stored.version, Purpose.HISTORY).definition
        job = _job(rpc, "dispatch", stored.request, envelopes.read_dispatch(stored.request), plant)
        job = job._replace(state=stored.state_before, now_ns=stored.stored_at_ns)
        replayed = self._pool.run(rpc, job, Urgency.BRIEF).reply
        record = encode_field(ReplayDispatchResponse.DISPATCH_FIELD_NUMBER, encode_record(stored))
        return record + encode_field(ReplayDispatchResponse.REPLAYED_FIELD_NUMBER, replayed)

    def _study(
        self, rpc: Rpc, task: Task, request: bytes, envelope: Envelope, urgency: Urgency
    ) -> bytes:
        match envelope.WhichOneof("target"):
            case "plant":
                job = _job(rpc, task, request, envelope, envelope.plant)
            case "plant_id":
                rpc.concerns(envelope.plant_id)
                job = self._job_on(
                    rpc, request, envelope, self._plants.head(envelope.plant_id), task
                )
            case _:
                message = "the request names no plant: give plant_id, or a whole plant for a study"
                raise Refusal(Code.INVALID_ARGUMENT, message, "plant_id")
        return self._pool.run(rpc, job, urgency).reply

    def _solve_and_store(self, rpc: Rpc, request: bytes, envelope: Envelope) -> bytes | None:
        """Read, solve, and swap. A retry that loses the swap to its original finds it next time."""
        if (head := (known := self._known_heads.take(envelope))) is None:
            head, earlier = self._admit(request, envelope, Purpose.CONTROL)
            if earlier:
                self._store.make_durable()
                rpc.facts.update(revision=earlier.revision, repeated=True)
                return earlier.response
        try:
            job = self._job_on(rpc, request, envelope, head, revision=head.revision + 1)
            outcome = self._pool.run(rpc, job, Urgency.STORED)
        except Refusal:
            if known and self._admit(request, envelope, Purpose.CONTROL) != (known, None):
                return None
            raise
        rpc.check_alive()
        dispatch = StoredDispatch(
            plant_id=head.plant_id,
            revision=job.revision,
            version=head.version,
            created_after_revision=head.created_after_revision,
            stored_at_ns=job.now_ns,
            caller=rpc.caller.name,
            request_id=envelope.request_id.encode() or None,
            request=request,
            response=outcome.reply,
            state_before=head.state,
        )
        try:
            if not self._store.add_dispatch(head, dispatch, outcome.state):
                return None
        except UnknownOutcomeError as error:
            raise _unknown_outcome(error, envelope.request_id) from error
        self._known_heads.note(head, dispatch, outcome)
        self._metrics.count_dispatch(head.plant_id, outcome)
        rpc.facts["revision"] = job.revision
        return outcome.reply

    def _admit(
        self, request: bytes, envelope: Envelope, purpose: Purpose
    ) -> tuple[Head, StoredDispatch | None]:
        """The plant's head, and the dispatch that this request repeats, if it is a retry.

        A retry is recognised first, since its own original has moved the revision that it expects.
        """
        request_id = envelope.request_id.encode() or None
        head, revision = self._store.head_and_earlier(envelope.plant_id, request_id, purpose)
        existing(head)
        if revision is not None:
            earlier = self._store.dispatch(head.plant_id, revision, purpose)
            if earlier is None or not _is_same_request(earlier.request, request):
                raise Refusal(
                    Code.ALREADY_EXISTS,
                    f"request_id {envelope.request_id!r} was used for a different request, stored "
                    f"as revision {revision}: give each request an id of its own",
                    "request_id",
                )
            return head, earlier
        if envelope.HasField("expected_revision") and envelope.expected_revision != head.revision:
            raise Refusal(
                Code.ABORTED,
                f"expected_revision is {envelope.expected_revision}, but the plant is at revision "
                f"{head.revision}: read its state again",
                "expected_revision",
            )
        return head, None

    def _job_on(
        self,
        rpc: Rpc,
        request: bytes,
        envelope: Envelope,
        head: Head,
        task: Task = "dispatch",
        revision: int = 0,
    ) -> Job:
        plant = self._plants.definition(head, Purpose.CONTROL if revision else Purpose.READ)
        return _job(rpc, task, request, envelope, plant, head, revision)


def _job(
    rpc: Rpc,
    task: Task,
    request: bytes,
    envelope: Envelope,
    plant: bytes,
    head: Head | None = None,
    revision: int = 0,
) -> Job:
    """Only a plant as it is now stored has a `head`."""
    time_limit_s = _DEFAULT_LIMIT_S[task]
    if envelope.HasField("solver") and envelope.solver.HasField("time_limit"):
        time_limit_s = max(time_limit_s, envelope.solver.time_limit.seconds + 1.0)
    else:
        time_limit_s += min(len(plant) / _NETWORK_BYTES_PER_S, _MOST_FOR_NETWORK_S)
    kept_s = min(_REPLY_SHARE * (rpc.deadline - time.monotonic()), _LONGEST_REPLY_S)
    return Job(
        task=task,
        request=request,
        plant=plant,
        digest=head.digest if head else b"",
        state=head.state if head else b"",
        now_ns=time.time_ns(),
        revision=revision,
        time_limit_s=time_limit_s,
        deadline=rpc.deadline - kept_s,
    )


def _note_request_id(rpc: Rpc, request_id: str) -> None:
    if len(request_id) > LONGEST_ID:
        message = f"request_id has {len(request_id):,} characters: use at most {LONGEST_ID}"
        raise Refusal(Code.INVALID_ARGUMENT, message, "request_id")
    if request_id:
        rpc.facts["request_id"] = request_id


def _is_same_request(stored: bytes, request: bytes) -> bool:
    """One message has many encodings, of much the same length: a map's order is free."""
    if stored == request or len(request) > 2 * len(stored) + 1024:
        return stored == request
    first, second = map(DispatchRequest.FromString, (stored, request))
    return first.SerializeToString(deterministic=True) == second.SerializeToString(
        deterministic=True
    )


def _unknown_outcome(error: UnknownOutcomeError, request_id: str) -> Refusal:
    """UNAVAILABLE promises that a retry is safe, and here only a request id makes it so."""
    cause = f"{error}. The dispatch may or may not have been stored"
    if request_id:
        return Refusal(Code.UNAVAILABLE, f"{cause}: send it again with the same request_id")
    return Refusal(Code.INTERNAL, f"{cause}: read the plant's state before sending it again")
