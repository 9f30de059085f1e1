"""Keeps the workers running, and runs jobs on them."""

import logging
import threading
import time
from functools import partial

from basepoint_service.control.refusal import Code, Refusal
from basepoint_service.server.jobs import Fault, Interrupted, Job, Outcome, Result
from basepoint_service.server.lanes import Lane, Lanes, Ticket, Urgency
from basepoint_service.server.logs import event, log
from basepoint_service.server.metrics import Metrics
from basepoint_service.server.rpc import Rpc
from basepoint_service.server.settings import PoolSettings
from basepoint_service.server.worker import Loss, Worker, WorkerLostError

HEAVY_BYTES = 2**18
"""A job of this size takes too long to decode for it to borrow a dispatch worker."""
_PATIENCE_S = (10.0, 120.0)
"""A job is hung once it is past its time limit by half of the call's time, within these bounds."""
_FAILED_STARTS = 3
"""After this many in a row, a server gives up starting, and calls give up waiting for a lane."""


class Pool:
    def __init__(self, settings: PoolSettings, metrics: Metrics) -> None:
        self._settings, self._metrics = settings, metrics
        self.lanes = Lanes(settings.max_queue)
        self.sizes = {Lane.DISPATCH: settings.workers, Lane.STUDY: settings.study_workers}
        self.failure = ""
        """Why the pool could not start."""
        self._solvers = b""
        self._has_started = False
        self._failed_starts = 0
        self._compiled, self._closing = threading.Event(), threading.Event()
        places = [lane for lane, size in self.sizes.items() for _ in range(size)]
        self._keepers = [
            threading.Thread(target=self._keep, args=(lane, index == 0), name="keeper", daemon=True)
            for index, lane in enumerate(places)
        ]

    def start(self) -> None:
        log.info("warming up. If the kernels have to be compiled, that takes a minute or more")
        for keeper in self._keepers:
            keeper.start()

    def close(self) -> None:
        self._closing.set()
        self._compiled.set()
        for keeper in self._keepers:
            keeper.join()

    def is_ready(self) -> bool:
        """At first every worker must be warm. After that, one dispatch worker is enough."""
        if not self._has_started:
            self._has_started = all(self.lanes.ready(lane) == n for lane, n in self.sizes.items())
        return self._has_started and self.lanes.ready(Lane.DISPATCH) > 0

    def list_solvers(self) -> bytes:
        self._require_started()
        return self._solvers

    def run(self, rpc: Rpc, job: Job, urgency: Urgency) -> Outcome:
        """A job whose worker is lost is tried once more. Jobs change nothing, so that is safe."""
        self._require_started()
        if urgency is Urgency.BRIEF and len(job.plant) + len(job.request) > HEAVY_BYTES:
            urgency = Urgency.HEAVY
        is_retry = was_lost = False
        while True:
            try:
                result = self._attempt(Ticket(rpc, urgency), job, is_retry)
            except WorkerLostError as lost:
                if was_lost and lost.had_the_job:
                    raise self._refusal_for(lost.loss) from None
                was_lost |= lost.had_the_job
            else:
                if not isinstance(result, Interrupted):
                    return self._outcome(rpc, result)
                urgency = Urgency.HEAVY
            is_retry = True

    def _attempt(self, ticket: Ticket, job: Job, is_retry: bool) -> Result:
        rpc = ticket.rpc
        rpc.check_alive()
        self.lanes.request(ticket, is_retry)
        try:
            while ticket.worker is None:
                if self._failed_starts >= _FAILED_STARTS:
                    raise Refusal(Code.UNAVAILABLE, "workers are failing to start: see the log")
                rpc.sleep(1.0)
            rpc.on_cancel = partial(self.lanes.interrupt, ticket)
            rpc.check_alive()
            least_s, most_s = _PATIENCE_S
            patience_s = min(max((rpc.deadline - time.monotonic()) / 2, least_s), most_s)
            return ticket.worker.run(job, job.time_limit_s + patience_s)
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
        """Keep one place filled. The first worker compiles, and the rest load what it compiled."""
        if not is_first:
            self._compiled.wait()
        while not self._closing.is_set():
            try:
                fault = self._run_worker(lane)
            except OSError as error:
                fault = Fault(f"cannot start a process: {error}")
            if fault and not self._closing.is_set():
                event(logging.ERROR, "a worker failed to start", {"traceback": fault.traceback})
                self._failed_starts += 1
                if self._failed_starts >= _FAILED_STARTS and not self._has_started:
                    self.failure = fault.traceback.splitlines()[-1]
                self._closing.wait(min(0.1 * self._failed_starts**2, 5.0))

    def _run_worker(self, lane: Lane) -> Fault | None:
        """One worker's whole life. Returns what kept it from starting, if anything did."""
        worker = Worker(self._settings.study_nice if lane is Lane.STUDY else 0)
        limit_bytes = self._settings.worker_memory_bytes
        try:
            greeting = worker.wait_until_warm(self._closing)
            if isinstance(greeting, Fault):
                return greeting
            _, memory_bytes = worker.inspect()
            was_compiling = not self._compiled.is_set()
            self._compiled.set()
            if memory_bytes > limit_bytes:
                needed = f"a warm worker needs {memory_bytes >> 20} MiB: raise --worker-memory-mib"
                return None if was_compiling else Fault(needed)
            self._solvers, self._failed_starts = greeting, 0
            event(logging.INFO, "worker ready", {"lane": lane, "pid": worker.pid})
            self.lanes.add(worker, lane)
            worker.supervise(limit_bytes, self._closing)
            self.lanes.remove(worker)
        finally:
            worker.kill()
        if worker.loss and not self._closing.is_set():
            self._metrics.count_restart(worker.loss)
            facts = {"lane": lane, "pid": worker.pid, "reason": worker.loss}
            event(logging.WARNING, "replacing a worker", facts)
        return None
