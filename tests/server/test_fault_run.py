"""Retrying clients, while servers, workers and stores are killed, or hang.

Each kind of fault happens once. BASEPOINT_TEST_FAULTS=1000 adds random ones up to that number, and
`pytest -s` then shows a report.
"""

import itertools
import os
import random
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from statistics import median
from typing import Any, NamedTuple

import grpc
import psutil
import pytest

from basepoint import Client
from basepoint._errors import DETAILS_KEY
from basepoint.v1.dispatch_pb2 import DispatchRequest
from tests.server import faults
from tests.server.helpers import assert_unbroken_chain, new_plant, stub
from tests.support.disks import Disk
from tests.support.postgres import Cluster
from tests.support.relay import Relay
from tests.support.server import Server

FAULTS = int(os.environ.get("BASEPOINT_TEST_FAULTS", "0"))
CLIENTS = 4
PATIENT = {"timeout_s": 280, "retry_s": 280}
STORE_TIMEOUT_S = 0.5
"""A tenth of the usual, so that a hang of a second outlasts it."""
pytestmark = [pytest.mark.long, pytest.mark.timeout(600 + 10 * FAULTS)]


class Fault(NamedTuple):
    begin: Any
    """From a server to a context manager."""
    weight: float = 1
    """Starting a process takes seconds of CPU, so the faults that lead to it are drawn less."""
    is_outlived: bool = False
    """Dispatch must resume while it lasts. Any other ends after a random time."""


class Load:
    """Clients that dispatch on two plants, and note every reply that they get.

    They go flat out as a fault strikes, and otherwise spare the CPU.
    """

    def __init__(self, servers):
        self.servers, self.addresses = servers, [server.address for server in servers]
        self.stop, self.hurry = threading.Event(), threading.Event()
        self.acknowledged, self.refused, self.in_doubt = {}, set(), set()
        self.begun_at = dict.fromkeys(range(CLIENTS), 0.0)
        """When each client's last acknowledged call began."""
        with Client(self.addresses, **PATIENT) as client:
            self.plants = [new_plant(client), new_plant(client)]

    def dispatch(self, number):
        """A client stays with the replica that works, so each is soon replaced by a new one."""
        calls = self._calls(number)
        while not self.stop.is_set():
            with Client(self.addresses[:: 1 if number % 2 else -1], **PATIENT) as client:
                for plant, demand_mw in itertools.islice(calls, 5):
                    begun_at = time.monotonic()
                    self.acknowledged[plant, demand_mw] = client.dispatch(plant, demand_mw)
                    self.begun_at[number] = begun_at

    def dispatch_without_ids(self):
        """The server's own UNAVAILABLE promises such a caller that nothing was stored."""
        stubs = itertools.cycle([stub(server) for server in self.servers])
        for key in self._calls(CLIENTS):
            request = DispatchRequest(plant_id=key[0], demand_mw=key[1])
            try:
                self.acknowledged[key] = next(stubs).Dispatch(request, timeout=280)
            except grpc.RpcError as error:
                is_servers = DETAILS_KEY in dict(error.trailing_metadata() or ())
                is_refused = is_servers and error.code() == grpc.StatusCode.UNAVAILABLE
                (self.refused if is_refused else self.in_doubt).add(key)
                self.stop.wait(0.1)

    def watch(self):
        seen = []
        with Client(self.addresses, **PATIENT) as client:
            for record in client.watch_dispatches(self.plants[0], after_revision=0):
                seen.append(record)
                if record.request.request_id == "last":
                    return seen
        raise AssertionError("the watch ended")

    def wait_for_progress(self, futures):
        """The seconds until every client has had a new call acknowledged."""
        since = time.monotonic()
        while min(self.begun_at.values()) < since:
            assert not [future.exception() for future in futures if future.done()]
            assert time.monotonic() < since + PATIENT["timeout_s"]
            time.sleep(0.005)
        return time.monotonic() - since

    def _calls(self, number):
        """A call is known by its plant and its demand."""
        rng = random.Random(number)
        while not self.stop.is_set():
            yield rng.choice(self.plants), rng.uniform(900, 1400)
            self.hurry.wait(0.1)


@contextmanager
def server_killed(server):
    server.kill()
    yield
    server.start()


def worker_of(server):
    return random.choice(server.wait_for(lambda: server.workers("dispatch") or server.workers()))


@contextmanager
def worker_killed(server):
    with suppress(psutil.NoSuchProcess):
        server.kill_worker(worker_of(server))
    yield


OF_ANY_SERVER = {
    "server killed": Fault(server_killed, 0.12),
    "server stopped": Fault(lambda server: faults.stopped(server.process.pid), 0.5),
    "worker killed": Fault(worker_killed, 0.12, is_outlived=True),
    "worker stopped": Fault(lambda each: faults.stopped(worker_of(each).pid), 0.12, True),
}


def strike(kinds, load, futures):
    """By kind, the seconds that dispatch took to resume after each fault."""
    rng, resumed_s = random.Random(1), defaultdict(list)
    weights = [fault.weight for fault in kinds.values()]
    for name in [*kinds, *rng.choices(list(kinds), weights, k=FAULTS - len(kinds))]:
        fault, server = kinds[name], rng.choice(load.servers)
        load.hurry.set()
        time.sleep(rng.uniform(0.005, 0.03))
        with fault.begin(server):
            load.hurry.clear()
            if fault.is_outlived:
                resumed_s[name].append(load.wait_for_progress(futures))
            else:
                time.sleep(rng.uniform(0.2, 3) * STORE_TIMEOUT_S)
        if not fault.is_outlived:
            resumed_s[name].append(load.wait_for_progress(futures))
    return resumed_s


def run(servers, kinds):
    load = Load(servers)
    with ThreadPoolExecutor(CLIENTS + 2) as threads, Client(load.addresses, **PATIENT) as client:
        watching = threads.submit(load.watch)
        dispatching = [threads.submit(load.dispatch, number) for number in range(CLIENTS)]
        dispatching.append(threads.submit(load.dispatch_without_ids))
        try:
            resumed_s = strike(OF_ANY_SERVER | kinds, load, [watching, *dispatching])
        finally:
            load.stop.set()
            errors = [future.exception() for future in dispatching]
            last = client.dispatch(load.plants[0], 1000, request_id="last")
        assert not any(errors)
        load.acknowledged[load.plants[0], 1000] = last
        histories = [list(client.list_dispatches(plant)) for plant in load.plants]
    for records in histories:
        assert_unbroken_chain(records)
    stored = {(r.plant_id, r.request.demand_mw): r.response for rs in histories for r in rs}
    assert len(stored) == sum(map(len, histories)), "a dispatch was stored twice"
    assert {key: stored.get(key) for key in load.acknowledged} == load.acknowledged
    assert stored.keys() - load.acknowledged.keys() <= load.in_doubt
    assert watching.result() == histories[0][: last.revision]
    for name, times_s in resumed_s.items():
        usual_s, worst_s = median(times_s), max(times_s)
        print(f"{name}: {len(times_s)}, resumed in {usual_s:.2f} s, at worst {worst_s:.2f} s")
    print(
        f"{sum(map(len, resumed_s.values()))} faults, {len(load.acknowledged)} dispatches "
        f"acknowledged. Without an id, {len(load.refused)} were refused and {len(load.in_doubt)} "
        f"left in doubt, of which {len(load.in_doubt & stored.keys())} were stored"
    )


@contextmanager
def serving(folder, url):
    server = Server(folder, "--store", url, "--store-timeout", STORE_TIMEOUT_S)
    try:
        yield server.start()
    finally:
        server.stop()


def test_on_sqlite(tmp_path):
    with Disk(tmp_path / "disk", "1G") as disk:
        file = disk.folder / "state.db"
        kinds = {
            "file locked": Fault(lambda _: faults.file_locked(file)),
            "disk frozen": Fault(lambda _: disk.frozen(), 1.5),
            "writes refused": Fault(faults.writes_refused),
        }
        with serving(tmp_path, f"sqlite:///{file}") as server:
            run([server], kinds)


def test_on_two_replicas_and_postgresql_with_a_synchronous_standby(tmp_path):
    @contextmanager
    def crash(_):
        primary.crash()
        yield
        primary.start()

    with ExitStack() as stack:
        primary = stack.enter_context(Cluster())
        url, relays = primary.new_database(), {}
        stack.enter_context(Cluster(primary))
        primary.wait_for_standby("*")
        for name in "ab":
            stack.callback((relay := Relay(primary.address)).close)
            relayed = url.replace(primary.address, relay.address)
            relays[stack.enter_context(serving(tmp_path / name, relayed))] = relay
        kinds = {
            "open connections mute": Fault(lambda s: faults.muted(relays[s]), 1, True),
            "all connections mute": Fault(lambda s: faults.muted(relays[s], new_too=True)),
            "mute after a commit": Fault(lambda s: faults.muted_after_a_commit(relays[s]), 1, True),
            "cut after a commit": Fault(lambda s: faults.cut_after_a_commit(relays[s]), 0.5, True),
            "backends stopped": Fault(lambda _: faults.stopped(*primary.backends())),
            "standby stopped": Fault(lambda _: faults.standby_stopped(primary)),
            "table locked": Fault(lambda _: faults.tables_locked(url), 0.5),
            "PostgreSQL crashed": Fault(crash, 0.2),
        }
        run(list(relays), kinds)
