"""The room that history takes, and what its readers cost a stored Dispatch."""

import math
import multiprocessing
import os
import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from statistics import median, quantiles

from basepoint import BasepointError, Client
from basepoint.plant_files import load_plant
from basepoint_service.store.opening import find_database
from benchmarks.cases import large_fleet
from benchmarks.fleets import coal_fleet
from benchmarks.report import duration, markdown, timed
from tests.support.server import Server

_CALLS_A_MONTH = 30 * 86_400 // 4


def record_sizes(folder: Path | None, quick: bool) -> str:
    """Calls are four seconds apart. A record's room is the growth of the pages that are in use."""
    valve = large_fleet(folder, 1000)
    fleets = [
        ("coal4, measured", load_plant("coal4"), 1150, True),
        ("40 coal units, measured", coal_fleet(40), 11_500, True),
        ("150 coal units, measured", coal_fleet(150), 43_125, True),
        ("1,000 valve-point units", valve.plant, valve.request.demand_mw, False),
        ("1,000 coal units", coal_fleet(1000), 287_500, False),
        ("1,000 coal units, measured", coal_fleet(1000), 287_500, True),
    ]
    rows, calls = [], 16 if quick else 96
    with (
        tempfile.TemporaryDirectory() as home,
        Server(home) as server,
        server.client(timeout_s=300) as client,
    ):
        for name, plant, demand_mw, is_measured in fleets:
            plant.id = f"plant{len(rows)}"
            client.put_plant(plant)
            _run_plant(client, plant.id, demand_mw, is_measured, range(2))
            before = _used_bytes(server)
            _run_plant(client, plant.id, demand_mw, is_measured, range(2, 2 + calls))
            stored = (_used_bytes(server) - before) / calls
            records = client.list_dispatches(plant.id, after_revision=2)
            whole = sum(record.ByteSize() for record in records) / calls
            sizes = [f"{size / 1e3:,.1f} kB" for size in (whole, stored)]
            month = f"{stored * _CALLS_A_MONTH / 1e9:.1f} GB"
            rows.append([name, *sizes, f"{whole / stored:.1f}", month])
    return markdown(["Plant", "Record", "In SQLite", "Times smaller", "30 days"], rows)


def _run_plant(client: Client, plant: str, mw: float, is_measured: bool, steps: range) -> None:
    rng, units = random.Random(0), []
    for step in steps:
        reply = client.dispatch(
            plant,
            mw * (1 + 0.03 * math.sin(step / 60)),
            time={"seconds": 4_000_000_000 + 4 * step},
            units=units,
            solver={"relative_gap": 1e-5},
        )
        if is_measured:
            setpoints = reply.solution.setpoints
            units = [{"id": s.unit_id, "measured_mw": rng.gauss(s.mw, 0.3)} for s in setpoints]


def _used_bytes(server: Server) -> int:
    with closing(find_database(f"sqlite:///{server.state_file}")) as database:
        pages, free, size = (
            database.query(f"PRAGMA {name}")[0][0]
            for name in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size


def beside_readers(folder: Path | None, quick: bool) -> str:
    """The readers are in a process of their own, at the lowest priority."""
    loads = {
        "Nothing": (0, None),
        "32 callers paging through the history": (32, None),
        "250 watches that have caught up": (250, {}),
        "250 watches from the first revision": (250, {"after_revision": 0}),
    }
    rows, spawn = [], multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as home,
        Server(home, "--plant", "coal4") as server,
        server.client() as client,
        ProcessPoolExecutor(1, spawn, os.nice, (19,)) as readers,
    ):
        timed(lambda: client.dispatch("coal4", 1200), 1000)
        for name, (callers, watch) in loads.items():
            load = readers.submit(_read, server.address, callers, watch, 4 if quick else 15)
            waits = []
            while not load.done():
                waits += timed(lambda: client.dispatch("coal4", 1200))
                time.sleep(0.05)
            times = (median(waits), quantiles(waits, n=100, method="inclusive")[-1], max(waits))
            rows.append([name, f"{load.result():,}", *map(duration, times)])
    return markdown(["Beside", "Records read", "Median", "99th percentile", "Worst"], rows)


def _read(address: str, callers: int, watch: dict[str, int] | None, seconds: float) -> int:
    def read(client: Client) -> int:
        count = 0
        with suppress(BasepointError):
            while True:
                if watch is None:
                    records = client.list_dispatches("coal4")
                else:
                    records = client.watch_dispatches("coal4", **watch)
                for _ in records:
                    count += 1
        return count

    with ThreadPoolExecutor(max(callers, 1)) as threads:
        with Client(address) as client:
            counts = threads.map(read, [client] * callers)
            time.sleep(seconds)
        return sum(counts)
