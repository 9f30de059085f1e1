"""Keeps the workers running, and runs jobs on them."""

import logging
import threading
import time
from functools import partial
from typing import Protocol

from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.server.jobs import Cold, Fault, Interrupted, Job, Outcome, Result
from basepoint_service.server.lanes import Lane, Lanes, Ticket, Urgency
from basepoint_service.server.logs import event, log
from basepoint_service.server.metrics import Metrics
from basepoint_service.server.rpc import Rpc
from basepoint_service.server.settings import PoolSettings
from basepoint_service.server.stand_in import StandIn
from basepoint_service.server.worker import Loss, Worker, WorkerLostError

_HEAVY_BYTES = {"dispatch": 2**14, "check_plant": 2**18}
"""A larger job takes too long even to decode for it to borrow a dispatch worker."""
_COMPILES_WITHIN_S = 3600.0
_LEAST_PATIENCE_S, _MOST_PATIENCE_S, _PATIENCE_S_PER_BYTE = 10.0, 120.0, 20e-6
_FAILED_STARTS = 3
"""After this many in a row for each worker, a server gives up starting and calls stop waiting."""


class Runner(Protocol):
    """What the calls ask of the pool, or of a process that solves for itself."""

    def list_solvers(self) -> bytes: ...

    def run(self, rpc: Rpc, job: Job, urgency: Urgency) -> Outcome: ...


class Pool:
    def __init__(self, settings: PoolSettings, metrics: Metrics) -> None:
        self._settings, self._metrics = settings, metrics
        self.lanes = Lanes(settings.max_queue)
        self.sizes = {Lane.DISPATCH: settings.workers, Lane.STUDY: settings.study_workers}
        self.failure = ""
        """Why the pool could not start."""
        self._solvers = b""
        self._has_started = False
        self._living: set[Worker] = set()
        self._failed_starts = dict.fromkeys(Lane, 0)
        self._compiled, self._closing = threading.Event(), threading.Event()
        self._stand_in = StandIn(settings.worker_memory_bytes)
        places = [lane for lane, size in self.sizes.items() for _ in range(size)]
        self._keepers = [
            threading.Thread(target=self._keep, args=(lane, index == 0), name="keeper", daemon=True)
            for index, lane in enumerate(places)
        ]

    def start(self) -> None:
        for keeper in self._keepers:
            keeper.start()

    def close(self) -> None:
        self._closing.set()
        self._compiled.set()
        self._stand_in.dismiss()
        for worker in self._living.copy():
            worker.kill()
        for keeper in self._keepers:
            keeper.join()

    def is_ready(self) -> bool:
        """At first every worker must be warm. After that, any one of them can dispatch."""
        if not self._has_started:
            self._has_started = all(self.lanes.ready(lane) == n for lane, n in self.sizes.items())
            if self._has_started:
                self._stand_in.dismiss()
        return self._has_started and any(map(self.lanes.ready, Lane))

    def list_solvers(self) -> bytes:
        self._require_started()
        return self._solvers

    def run(self, rpc: Rpc, job: Job, urgency: Urgency) -> Outcome:
        """A job whose worker is lost is tried once more. Jobs change nothing, so that is safe."""
        if urgency is Urgency.BRIEF and len(job.plant) + len(job.request) > _HEAVY_BYTES[job.task]:
            urgency = Urgency.HEAVY
        if not self._has_started and (urgency is Urgency.STORED or job.task == "check_plant"):
            early = job._replace(may_compile=False)
            result = self._stand_in.run(early, _hung_after_s(job, rpc.deadline))
            if not isinstance(result, Interrupted):
                return self._outcome(rpc, result)
        self._require_started()
        is_retry = was_lost = False
        while True:
            ticket = Ticket(rpc, urgency)
            try:
                result = self._attempt(ticket, job, is_retry)
            except WorkerLostError as lost:
                cannot_fit = lost.loss is Loss.MEMORY and ticket.has_a_fresh_worker
                if lost.had_the_job and (was_lost or cannot_fit):
                    raise self._refusal_for(lost.loss) from None
                is_retry, was_lost = True, was_lost or lost.had_the_job
            else:
                if not isinstance(result, Interrupted):
                    return self._outcome(rpc, result)
                is_retry, urgency = False, Urgency.HEAVY

    def _attempt(self, ticket: Ticket, job: Job, is_retry: bool) -> Result:
        rpc = ticket.rpc
        rpc.check_alive()
        self.lanes.request(ticket, is_retry)
        try:
            while ticket.worker is None:
                if self._is_failing(ticket.urgency.lane):
                    raise Refusal(Code.UNAVAILABLE, "workers are failing to start: see the log")
                rpc.sleep(1.0)
            rpc.on_cancel = partial(self.lanes.interrupt, ticket)
            rpc.check_alive()
            if ticket.is_borrowing:
                job = job._replace(is_borrowing=True)
            elif ticket.urgency is not Urgency.STORED:
                ticket.has_a_fresh_worker = ticket.worker.is_fresh()
            return ticket.worker.run(job, _hung_after_s(job, rpc.deadline))
        finally:
            rpc.on_cancel = None
            self.lanes.release(ticket)

    def _outcome(self, rpc: Rpc, result: Outcome | Refusal | Fault) -> Outcome:
        if isinstance(result, Outcome):
            self._metrics.count_solve(result)
            return result
        if isinstance(result, Refusal):
            raise Refusal(*result.args)
        rpc.facts["traceback"] = result.traceback
        raise Refusal(Code.INTERNAL, "the solver failed, and nothing was changed: see the log")

    def _refusal_for(self, loss: Loss) -> Refusal:
        if loss is Loss.MEMORY:
            return Refusal(
                Code.RESOURCE_EXHAUSTED,
                f"the call needs more than a worker's {self._settings.worker_memory_bytes >> 20} "
                "MiB: ask for less, or raise --worker-memory-mib",
            )
        return Refusal(Code.UNAVAILABLE, f"two workers {loss} on this call. Nothing was changed")

    def _require_started(self) -> None:
        if not (self._has_started or self.is_ready()):
            raise Refusal(Code.UNAVAILABLE, "the server's workers are still warming up: try again")

    def _keep(self, lane: Lane, is_first: bool) -> None:
        """Keep one place filled. Only the first worker compiles: the rest wait, and then load."""
        while not self._closing.is_set():
            try:
                obstacle = self._run_worker(lane, may_compile=is_first or self._compiled.is_set())
            except OSError as error:
                obstacle = Fault(f"cannot start a process: {error}")
            if isinstance(obstacle, Cold):
                self._compiled.wait()
            elif obstacle is not None and not self._closing.is_set():
                event(logging.ERROR, "a worker failed to start", {"traceback": obstacle.traceback})
                self._failed_starts[lane] += 1
                if self._is_failing(lane) and not self._has_started:
                    self.failure = obstacle.traceback.splitlines()[-1]
                self._closing.wait(min(0.1 * self._failed_starts[lane] ** 2, 5.0))

    def _is_failing(self, lane: Lane) -> bool:
        return self._failed_starts[lane] >= _FAILED_STARTS * self.sizes[lane]

    def _run_worker(self, lane: Lane, may_compile: bool) -> Cold | Fault | None:
        """One worker's whole life. Returns what kept it from starting, if anything did."""
        nice = self._settings.study_nice if lane is Lane.STUDY else 0
        worker = Worker(nice, self._settings.worker_memory_bytes)
        self._living.add(worker)
        try:
            if self._closing.is_set():
                return None
            greeting = worker.greeting()
            if isinstance(greeting, Cold) and may_compile:
                log.info("compiling the solvers. This happens once, and takes a few minutes")
                self._stand_in.start()
                greeting = worker.greeting(_COMPILES_WITHIN_S)
            if not isinstance(greeting, bytes):
                self._note_loss(worker, lane)
                return greeting
            self._solvers = greeting
            self._compiled.set()
            if (memory_bytes := worker.first_bytes) > self._settings.worker_memory_bytes:
                return Fault(f"a worker needs {memory_bytes >> 20} MiB: raise --worker-memory-mib")
            self._employ(worker, lane)
            return None
        finally:
            worker.kill()
            self._living.remove(worker)

    def _employ(self, worker: Worker, lane: Lane) -> None:
        self._failed_starts[lane] = 0
        event(logging.INFO, "worker ready", {"lane": lane, "pid": worker.pid})
        self.lanes.add(worker, lane)
        worker.supervise(self._settings.worker_memory_bytes, self._closing)
        self.lanes.remove(worker)
        self._note_loss(worker, lane)

    def _note_loss(self, worker: Worker, lane: Lane) -> None:
        if worker.loss and not self._closing.is_set():
            self._metrics.count_restart(worker.loss)
            facts = {"lane": lane, "pid": worker.pid, "reason": worker.loss}
            event(logging.WARNING, "replacing a worker", facts | {"status": worker.kill()})


def _hung_after_s(job: Job, deadline: float) -> float:
    """The time limit and half of the call's time, which leaves the other half for a retry.

    A large job gets longer, since decoding and preparing it are not under the time limit.
    """
    half_s = min((deadline - time.monotonic()) / 2, _MOST_PATIENCE_S)
    size_bytes = len(job.plant) + len(job.request)
    return job.time_limit_s + max(half_s, _LEAST_PATIENCE_S + _PATIENCE_S_PER_BYTE * size_bytes)
