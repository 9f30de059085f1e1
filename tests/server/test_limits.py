"""Input past a limit, memory and retention, on a server whose workers have little memory.

BASEPOINT_TEST_CALLS=100000 makes the test of memory the long one.
"""

import os
from contextlib import suppress

import grpc
import psutil
import pytest

import basepoint
from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.plant_pb2 import Curve, Fuel, Losses, Plant, Unit
from basepoint.v1.registry_pb2 import PutPlantRequest
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint_service.control.wire import encode_field
from tests.server.helpers import coal4, new_plant, peak_mib
from tests.support.server import Server

CALLS = int(os.environ.get("BASEPOINT_TEST_CALLS", "1000"))
WORKER_MIB, SERVER_MIB, MIB = 450, 550, 2**20


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    flags = ("--worker-memory-mib", WORKER_MIB, "--retention", "0.5s")
    with Server(tmp_path_factory.mktemp("capped"), *flags, http=True) as server:
        yield server
        assert peak_mib(server) < SERVER_MIB


@pytest.fixture
def client(capped, protocol):
    with capped.client(protocol, timeout_s=200) as connected:
        yield connected


def send(server, method, payload):
    """The call's code and text, for bytes that no client would send."""
    with grpc.insecure_channel(server.address) as channel:
        call = channel.unary_unary(f"/basepoint.v1.DispatchService/{method}").future(payload)
        return call.code().name, call.details()


def unit(name="U", curve=None, **fields):
    fuels = [Fuel(cost_per_hour=curve or Curve(linear=1))]
    return Unit(**{"id": name, "min_mw": 0, "max_mw": 1000, "fuels": fuels} | fields)


def fleet(size, **fields):
    return Plant(id="p", units=[unit(f"U{n}") for n in range(size)], **fields)


def alone(**fields):
    return Plant(id="p", units=[unit(**fields)])


PLANTS = {
    "20,000": lambda: fleet(20_001),
    "1,000": lambda: fleet(1001, losses=Losses(b_per_mw=[{"values": [1e-9] * 1001}] * 1001)),
    "zones": lambda: alone(prohibited_zones=[{"from_mw": n, "to_mw": n + 0.5} for n in range(101)]),
    "fuels": lambda: alone(
        fuels=[Fuel(name=f"f{n}", cost_per_hour={"linear": 1}) for n in range(101)]
    ),
    "points": lambda: alone(curve=Curve(points=[{"mw": 10 * n, "value": n} for n in range(101)])),
    "arcs": lambda: alone(curve=Curve(valve_point={"amplitude": 1, "frequency": 1e6})),
    "degree": lambda: alone(curve=Curve(higher_order=[1e-30] * 6)),
}


@pytest.mark.parametrize("limit", PLANTS)
def test_a_plant_past_a_limit(capped, client, limit):
    plant = PLANTS[limit]()
    for call in (lambda: client.put_plant(plant), lambda: client.dispatch(plant, 1)):
        with pytest.raises(basepoint.InvalidArgumentError, match=limit):
            call()
    assert capped.metric("basepoint_worker_restarts_total") == 0


def test_a_request_past_a_limit(client):
    plant = new_plant(client)
    for limit, call in [
        ("672", lambda: client.schedule(plant, [1000] * 673)),
        ("500", lambda: client.pareto_front(plant, 1000, max_points=501)),
        ("128", lambda: client.dispatch(plant, 1000, request_id="r" * 129)),
        ("128", lambda: client.get_state("p" * 10**6)),
        ("printable", lambda: client.get_state("\0")),
        ("printable", lambda: client.put_plant(Plant(units=coal4().units))),
        ("names no plant", lambda: client.dispatch(DispatchRequest(demand_mw=1000))),
        ("16 MiB", lambda: client.put_plant(Plant(description="d" * 16 * MIB))),
    ]:
        with pytest.raises(basepoint.InvalidArgumentError, match=limit):
            call()


def test_a_message_past_16_mib(capped):
    def request(mib):
        return PutPlantRequest(plant={"description": "d" * mib * MIB}).SerializeToString()

    code, text = send(capped, "PutPlant", request(16))
    assert (code, "16 MiB" in text) == ("INVALID_ARGUMENT", True)
    assert send(capped, "PutPlant", request(33))[0] in ("RESOURCE_EXHAUSTED", "INVALID_ARGUMENT")


@pytest.mark.long
def test_a_flood_of_large_messages_is_read_a_few_at_a_time(capped):
    """The fixture checks the server's peak memory."""
    request = PutPlantRequest(plant={"description": "d" * 15 * MIB}).SerializeToString()
    with grpc.insecure_channel(capped.address) as channel:
        put = channel.unary_unary("/basepoint.v1.DispatchService/PutPlant")
        codes = {call.code().name for call in [put.future(request) for _ in range(40)]}
    assert codes <= {"INVALID_ARGUMENT", "RESOURCE_EXHAUSTED"}


def test_bytes_that_are_no_message(capped):
    broken_plant = b"\x12\x03\x1a\xff\xff"
    for method, payload in [
        ("Dispatch", b"\xff"),
        ("GetState", b"\x0a\x01\xff"),
        ("Dispatch", broken_plant),
    ]:
        assert send(capped, method, payload)[0] == "INVALID_ARGUMENT"


def test_a_study_of_countless_tiny_fields_is_refused_unparsed(capped):
    request = ScheduleRequest(plant=coal4(), demands_mw=[1000]).SerializeToString()
    unknown = b"\xf8\x07\x01\xf9\x07" + bytes(8) + b"\xfa\x07\x01a\xfd\x07" + bytes(4)
    assert send(capped, "Schedule", request + unknown * 24_000)[0] == "OK"
    for more in (
        unknown * 25_000,
        encode_field(ScheduleRequest.SOLVER_FIELD_NUMBER, unknown * 10**4),
    ):
        code, text = send(capped, "Schedule", request + more)
        assert (code, "100,000 fields" in text) == ("INVALID_ARGUMENT", True)
    assert "not a valid" in send(capped, "Schedule", b"\xff" * MIB)[1]


def test_a_large_health_check_is_not_parsed(capped):
    with grpc.insecure_channel(capped.address) as channel:
        check = channel.unary_unary("/grpc.health.v1.Health/Check").future
        codes = [check(b"\x78\x01" * fields).code().name for fields in (10, MIB)]
    assert codes == ["OK", "NOT_FOUND"]


def test_old_records_go_and_nobody_skips_them_unawares(capped, client):
    plant = new_plant(client)
    for _ in range(3):
        last = client.dispatch(plant, 1000)
    capped.wait_for(
        lambda: [r.revision for r in client.list_dispatches(plant, newest_first=True)] == [3]
    )
    assert [record.response for record in client.list_dispatches(plant)] == [last]
    for read in (client.watch_dispatches, client.list_dispatches):
        with pytest.raises(basepoint.OutOfRangeError, match="after_revision 2"):
            next(read(plant, 1))
        assert next(read(plant, 2)).revision == 3


@pytest.mark.long
@pytest.mark.timeout(300 + CALLS // 20)
def test_memory_stays_flat(capped, client):
    plant, study = new_plant(client), coal4()

    def resident_mib_after(calls):
        for n in calls:
            study.description = str(n)
            with suppress(basepoint.NotFoundError, basepoint.InvalidArgumentError):
                match n % 10:
                    case 0:
                        client.dispatch(study, 1000)
                    case 1:
                        client.dispatch(f"unknown-{n}", 1000)
                    case 2:
                        client.dispatch(plant, 1000, solver={"name": f"unknown-{n}"})
                    case _:
                        client.dispatch(plant, 1000 + n % 50)
        return [process.memory_info().rss / MIB for process in processes]

    processes = [psutil.Process(capped.process.pid), *capped.workers()]
    early, late = (
        resident_mib_after(range(CALLS // 5)),
        resident_mib_after(range(CALLS // 5, CALLS)),
    )
    print(f"resident MiB after {CALLS // 5} calls: {early}, and after {CALLS}: {late}")
    assert all(after < before + 8 for before, after in zip(early, late, strict=True))


def test_a_message_that_swells_when_parsed_costs_only_a_study_worker(capped, client):
    plant, dispatcher = new_plant(client), capped.worker("dispatch")
    empty_units = b"\x1a\x00" * (7 * MIB)
    request = b"\x12\x80\x80\x80\x07" + empty_units  # After the field `plant`, and its length.

    def is_caught():
        """Memory is looked at ten times a second, which a stall can make too seldom."""
        code, _ = send(capped, "Dispatch", request)
        assert code in ("RESOURCE_EXHAUSTED", "INVALID_ARGUMENT")
        return code == "RESOURCE_EXHAUSTED"

    capped.wait_for(is_caught, 60)
    capped.wait_for(lambda: capped.metric("basepoint_worker_restarts_total", reason="memory"), 60)
    assert client.dispatch(plant, 1000).revision == 1
    assert dispatcher.is_running()
