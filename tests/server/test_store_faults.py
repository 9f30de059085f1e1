"""A server whose store hangs or fills up. The replicas have the usual timeout."""

import os
import time
from contextlib import ExitStack, closing

import grpc
import pytest

import basepoint
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.history_pb2 import ListPlantChangesRequest
from basepoint.v1.registry_pb2 import GetPlantRequest
from basepoint_service.control.wire import encode_field
from basepoint_service.store.database import MOST_READERS
from tests.server import faults
from tests.server.helpers import assert_unbroken_chain, at, new_plant, outputs, starts, stub
from tests.support.disks import Disk
from tests.support.postgres import Cluster
from tests.support.relay import Relay
from tests.support.server import Server

pytestmark = pytest.mark.long
RESUMED_WITHIN_S = 15


def wait_until_unready(server):
    server.wait_for(lambda: server.get("/readyz")[0] == 503, timeout_s=60)
    assert server.metric("basepoint_store_up") == 0


@pytest.mark.parametrize("fault", ["mute", "mute after a commit", "stopped backends"])
def test_dispatch_resumes_while_the_old_connections_stay_silent(replicas, postgres, fault):
    server = replicas[1]
    with server.client(retry_s=60) as client, ExitStack() as lasting:
        plant = new_plant(client)
        replies = [client.dispatch(plant, 1000 + n) for n in range(4)]
        if fault == "stopped backends":
            lasting.enter_context(faults.stopped(*postgres.backends(idle=True)))
        else:
            begin = faults.muted if fault == "mute" else faults.muted_after_a_commit
            lasting.enter_context(begin(server.relay))
        began = time.monotonic()
        replies += [client.dispatch(plant, 1010 + n) for n in range(4)]
        assert time.monotonic() - began < RESUMED_WITHIN_S
        lasting.close()  # The statement that was held back now arrives, and must change nothing.
        replies.append(client.dispatch(plant, 1020))
        records = list(client.list_dispatches(plant))
    assert [record.response for record in records] == replies
    assert_unbroken_chain(records)
    for each in replicas:
        each.wait_until_ready()


def test_a_silent_database_is_reported_and_does_not_keep_the_server_alive(postgres, tmp_path):
    with closing(Relay(postgres.address)) as relay:
        url = postgres.new_database().replace(postgres.address, relay.address)
        with Server(tmp_path, "--store", url, "--store-timeout", "2s") as server:
            client = server.client(retry_s=0)
            plant = new_plant(server.client(retry_s=60))

            # A commit that cannot be settled invites a retry only where that is safe.
            with faults.muted_after_a_commit(relay, spreads=True):
                call = stub(server).Dispatch.future(DispatchRequest(plant_id=plant, demand_mw=1000))
                assert call.code() == grpc.StatusCode.INTERNAL
                assert "may or may not have been stored" in call.details()
                wait_until_unready(server)
                with pytest.raises(basepoint.UnavailableError, match="PostgreSQL"):
                    client.dispatch(plant, 1000)
            server.wait_until_ready()
            assert server.client(retry_s=60).get_state(plant).revision == 1

            with faults.muted(relay, new_too=True):
                call = stub(server).Dispatch.future(DispatchRequest(plant_id=plant, demand_mw=999))
                assert server.stop() == 0
                assert call.code() != grpc.StatusCode.OK


def test_nothing_is_acknowledged_without_the_synchronous_standby(tmp_path):
    with ExitStack() as stack:
        primary = stack.enter_context(Cluster())
        url = primary.new_database()
        standby = stack.enter_context(Cluster(primary))
        primary.wait_for_standby("*")
        url = url.replace(primary.address, f"{standby.address},{primary.address}")
        server = stack.enter_context(Server(tmp_path, "--store", url, "--store-timeout", "1s"))
        hasty, client = server.client(retry_s=0), server.client(retry_s=60)
        plant = new_plant(client)
        first = client.dispatch(plant, 1000, time=at(0))

        standby.crash()
        request = DispatchRequest(plant_id=plant, demand_mw=1050, time=at(1), request_id="again")
        for each in (request, request, DispatchRequest(plant_id=plant, demand_mw=900, time=at(2))):
            with pytest.raises(basepoint.UnavailableError):
                hasty.dispatch(each)
            wait_until_unready(server)
        # Each check leaves a backend waiting for the standby, and a later one ends it.
        seen = set()
        server.wait_for(lambda: seen.update(primary.backends()) or len(seen) > 8)
        server.wait_for(lambda: len(primary.backends()) <= 5, timeout_s=60)

        standby.start()
        second = client.dispatch(request)
        assert (second.revision, starts(second)) == (2, outputs(first))

        # The server follows a failover by itself, and finds all that it acknowledged.
        primary.crash()
        standby.sql("SELECT pg_promote()")
        assert starts(client.dispatch(plant, 1060, time=at(2))) == outputs(second)


def test_no_number_of_stuck_readers_holds_up_a_dispatch(postgres, tmp_path):
    url = postgres.new_database()
    with Server(tmp_path, "--store", url, "--store-timeout", "5min") as server:
        client, calls = server.client(), stub(server)
        plant = new_plant(client)
        client.dispatch(plant, 1000)
        with faults.tables_locked(url, "plant_changes, plant_versions", "ACCESS EXCLUSIVE"):
            reads = []
            for _ in range(MOST_READERS):
                reads.append(calls.ListPlantChanges.future(ListPlantChangesRequest(plant_id=plant)))
                reads.append(calls.GetPlant.future(GetPlantRequest(plant_id=plant)))
            server.wait_for(lambda: sum(not read.done() for read in reads) <= MOST_READERS)
            assert server.client().dispatch(plant, 1010, solver={"name": "exact"}).revision == 2
            assert client.is_serving()
            stuck = [read for read in reads if not read.done()]
            assert len(stuck) > MOST_READERS / 2
        assert {read.code().name for read in reads} == {"OK", "UNAVAILABLE"}


def test_a_frozen_disk_is_reported_and_loses_nothing(tmp_path):
    with Disk(tmp_path / "disk") as disk:
        url = f"sqlite:///{disk.folder}/state.db"
        with Server(tmp_path, "--store", url, "--store-timeout", "1s") as server:
            plant = new_plant(client := server.client(retry_s=60))
            request = DispatchRequest(plant_id=plant, demand_mw=1000, request_id="again")
            with disk.frozen():
                with pytest.raises(basepoint.UnavailableError, match=r"state\.db"):
                    server.client(retry_s=0).dispatch(request)
                wait_until_unready(server)
            reply = client.dispatch(request)
            assert [record.response for record in client.list_dispatches(plant)] == [reply]


def test_a_server_starts_on_the_disk_that_it_filled_and_makes_room(tmp_path):
    def dispatch(client, count):
        """A field that this release does not know makes each record large."""
        replies = []
        for _ in range(count):
            request = DispatchRequest.FromString(encode_field(999, os.urandom(50_000)))
            replies.append(client.dispatch(request, plant_id="coal4", demand_mw=1000))
        return replies

    with Disk(tmp_path / "disk", "5M") as disk:
        flags = ("--store", f"sqlite:///{disk.folder}/state.db", "--plant", "coal4")
        with Server(tmp_path, *flags) as server:
            with pytest.raises(basepoint.UnavailableError, match="Free some disk space"):
                dispatch(server.client(retry_s=0), 200)
            wait_until_unready(server)
            revision = server.client().get_state("coal4").revision
        disk.fill()
        with Server(tmp_path, *flags, "--retention-size", "500kB") as server:
            replies = dispatch(client := server.client(retry_s=60), revision)
            assert replies[0].revision == revision + 1
            assert client.replay_dispatch("coal4").dispatch.response == replies[-1]
