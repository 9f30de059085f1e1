"""A server's life: check the settings, bind, warm up, serve, and drain."""

import gc
import logging
import signal
import sys
import threading
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from grpc_health.v1.health_pb2 import HealthCheckResponse

from basepoint.plant_files import load_plant
from basepoint.v1.plant_pb2 import Plant
from basepoint_service.control.decoding.plant import decode_plant
from basepoint_service.control.refusal import Refusal
from basepoint_service.server import grpc_services, intake, listeners, reloading, upkeep
from basepoint_service.server.access import Access, Identity, Role
from basepoint_service.server.certificates import Certificates
from basepoint_service.server.gateway import Gateway
from basepoint_service.server.grpc_port import GrpcPort
from basepoint_service.server.history_calls import HistoryCalls
from basepoint_service.server.lanes import Lane, Urgency
from basepoint_service.server.logs import event, log
from basepoint_service.server.metrics import Metrics
from basepoint_service.server.plant_metrics import PlantMetrics
from basepoint_service.server.pool import Pool
from basepoint_service.server.registry_calls import RegistryCalls
from basepoint_service.server.reloading import Reloaded
from basepoint_service.server.routes import SERVICE, Routes, routes_to
from basepoint_service.server.rpc import Rpc
from basepoint_service.server.settings import Settings, StartupError
from basepoint_service.server.solving_calls import SolvingCalls
from basepoint_service.server.stored_plants import StoredPlants
from basepoint_service.server.turns import FULL_LINES, Turns
from basepoint_service.server.watchers import MOST_WATCHES, Watchers
from basepoint_service.store.database import MOST_READERS, Database
from basepoint_service.store.opening import open_database
from basepoint_service.store.store import Store

if TYPE_CHECKING:
    from basepoint_service.server.http.port import HttpPort

_STARTUP = Identity("--plant", Role.ADMIN)
_TICK_S = 0.05
_SPARE_THREADS = intake.MOST_READING + 64
_LAST_REPLIES_S = 1.0
_SWITCH_INTERVAL_S = 0.0005
"""A dispatch lets go of the interpreter many times. A scrape may keep it this long each time."""


def serve(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT. Whatever is wrong is raised before any plant is changed."""
    listeners.check_exposure(settings)
    file, mutual_tls = settings.security.access_file, settings.security.tls_client_ca is not None
    access = Reloaded("access", [file], lambda: Access(file, mutual_tls))
    plants = _read_plants(settings.plants)
    with ExitStack() as cleanup:
        _Server(settings, access, cleanup).run(plants)


def _read_plants(sources: list[str]) -> list[Plant]:
    plants: dict[str, Plant] = {}
    for source in sources:
        plant = load_plant(source)
        try:
            Rpc(_STARTUP).concerns(plant.id, "plant.id")
            decode_plant(plant)
        except Refusal as refusal:
            raise StartupError(f"{source}: {refusal}") from None
        if plants.setdefault(plant.id, plant) != plant:
            raise StartupError(f"{source}: another --plant also has the id {plant.id!r}")
    return list(plants.values())


class _Server:
    def __init__(self, settings: Settings, access: Reloaded[Access], cleanup: ExitStack) -> None:
        self._settings, self._cleanup = settings, cleanup
        self._is_ready = False
        self._signals = 0
        self._metrics = Metrics()
        self._pool = Pool(settings.pool, self._metrics)
        self._turns = Turns(settings.pool.max_queue)
        self._probes = listeners.HttpListener(
            settings.metrics_listen, self._metrics.registry, lambda: self._is_ready
        )
        cleanup.callback(self._probes.close)
        self._tls = Certificates(settings.security) if settings.security.tls_cert else None
        self._files: list[Reloaded[Any]] = [access, self._tls.files] if self._tls else [access]
        credentials = self._tls.credentials if self._tls else None
        self._grpc = GrpcPort(settings.listen, credentials, self._threads_needed())
        self._http = self._bind_http(settings.http_listen) if settings.http_listen else None
        self._gateway = Gateway(access, self._metrics)
        self._health = grpc_services.Health()
        self._database: Database = open_database(settings.store_url, settings.store_timeout_s)
        cleanup.callback(self._database.close)
        self._store = Store(self._database)
        self._store_health = upkeep.StoreHealth(self._store)
        self._watchers = Watchers(self._store)

    def run(self, plants: list[Plant]) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._count_signal)
        registry, routes = self._add_calls()
        for plant in plants:
            version = registry.put_checked(Rpc(_STARTUP), plant).plant_version
            event(logging.INFO, "plant loaded", {"plant": plant.id, "plant_version": version})
        self._add_gauges()
        self._set_ready(False)
        self._grpc.start(
            grpc_services.services(self._gateway, routes, self._health, self._grpc.note_refusal)
        )
        addresses = {"address": self._grpc.address, "metrics_address": self._probes.address}
        if self._http:
            self._http.start(self._gateway, routes, lambda: self._is_ready)
            addresses["http_address"] = self._http.address
        event(logging.INFO, "listening", addresses)
        self._start_upkeep()
        self._pool.start()
        self._cleanup.callback(self._pool.close)
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        gc.collect()
        gc.freeze()
        try:
            self._follow_readiness()
        finally:
            self._drain()

    def _bind_http(self, address: str) -> "HttpPort":
        from basepoint_service.server.http.port import HttpPort

        port = HttpPort(address, self._settings.http_hosts, self._tls, self._threads_needed())
        self._cleanup.callback(port.close)
        return port

    def _threads_needed(self) -> int:
        """One for every call that can be running or waiting, and some to refuse the rest."""
        pool = self._settings.pool
        waiting = (len(Urgency) + FULL_LINES) * pool.max_queue + MOST_READERS
        return pool.workers + pool.study_workers + waiting + MOST_WATCHES + _SPARE_THREADS

    def _add_calls(self) -> tuple[RegistryCalls, Routes]:
        plants = StoredPlants(self._store, self._store_health, self._turns, self._watchers)
        plant_metrics = PlantMetrics(self._store, self._store_health.is_up)
        self._metrics.registry.register(plant_metrics)
        solving = SolvingCalls(plants, self._pool, plant_metrics)
        registry = RegistryCalls(plants, self._pool, plant_metrics)
        history = HistoryCalls(plants, self._watchers)
        routes = routes_to(solving, registry, history)
        for route in routes.unary:
            self._metrics.call_series(route.method, "OK")
        return registry, routes

    def _add_gauges(self) -> None:
        metrics, lanes = self._metrics, self._pool.lanes
        metrics.gauge("ready", "1 while health is SERVING.", lambda: self._is_ready)
        metrics.gauge("store_up", "1 while the store is usable.", self._store_health.is_up)
        metrics.gauge("watches", "Open WatchDispatches streams.", lambda: self._watchers.count)
        metrics.labelled_gauge(
            "reload_failing",
            "1 while changed files cannot be used, and the earlier ones still are.",
            "files",
            lambda: {each.name: each.is_failing for each in self._files},
        )
        metrics.labelled_gauge(
            "certificate_expiry_timestamp_seconds",
            "When a certificate that is in use expires.",
            "certificate",
            self._tls.expiries if self._tls else dict,
        )
        metrics.lane_gauge("workers_wanted", "Workers asked for.", self._pool.sizes.__getitem__)
        metrics.lane_gauge("workers_ready", "Warm workers, busy or not.", lanes.ready)
        metrics.lane_gauge("workers_busy", "Workers that have a job.", lanes.busy)
        metrics.lane_gauge(
            "queue_length",
            "Calls that are waiting for a worker, or for their plant's turn.",
            lambda lane: (
                lanes.waiting(lane) + (self._turns.waiting if lane is Lane.DISPATCH else 0)
            ),
        )

    def _start_upkeep(self) -> None:
        stopping = threading.Event()
        upkeep.repeat(self._gateway.intake.sweep, intake.SWEEP_EVERY_S, stopping)
        for files in self._files:
            upkeep.repeat(files.check, reloading.CHECK_EVERY_S, stopping)
        checking = upkeep.repeat(self._store_health.check, 0.5, stopping)
        upkeep.repeat(self._watchers.poll, 0, stopping)
        pruning = upkeep.start_retention(self._database, self._settings, stopping)
        self._cleanup.callback(upkeep.finish, [checking, pruning], stopping)

    def _follow_readiness(self) -> None:
        while not self._signals:
            if self._pool.failure:
                raise StartupError(f"the workers cannot start: {self._pool.failure}")
            can_dispatch = self._pool.is_ready() and self._store_health.is_up()
            has_the_port = self._grpc.follow(can_dispatch)
            # Connections outlive their certificate, and are then all that keeps a plant going.
            is_ready = can_dispatch and has_the_port and not (self._tls and self._tls.has_expired())
            if is_ready != self._is_ready:
                self._set_ready(is_ready)
                level = logging.INFO if is_ready else logging.WARNING
                message = "serving" if is_ready else "not serving"
                event(level, message, {"address": self._grpc.address})
            time.sleep(_TICK_S)

    def _set_ready(self, is_ready: bool) -> None:
        self._is_ready = is_ready
        status = HealthCheckResponse.SERVING if is_ready else HealthCheckResponse.NOT_SERVING
        for service in ("", SERVICE.full_name):
            self._health.set(service, status)

    def _drain(self) -> None:
        """Take no new calls, and finish those in flight. A second signal cuts that short."""
        event(logging.INFO, "draining", {"calls_in_flight": self._gateway.intake.in_progress})
        self._set_ready(False)
        self._watchers.close()
        calls = self._gateway.intake
        for stopped in self._stop_ports(self._settings.drain_s):
            while not stopped.wait(_TICK_S) and calls.in_progress and self._signals < 2:
                pass
        for stopped in self._stop_ports(_LAST_REPLIES_S):
            stopped.wait()
        log.info("stopped")

    def _stop_ports(self, grace_s: float) -> list[threading.Event]:
        return self._grpc.stop(grace_s) + ([self._http.stop(grace_s)] if self._http else [])

    def _count_signal(self, *_: object) -> None:
        """A handler may interrupt the holder of any lock, so it takes none."""
        self._signals += 1
