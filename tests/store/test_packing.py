"""Large records are stored small, and come back exactly."""

import random
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from basepoint.v1.dispatch_pb2 import DispatchRequest, DispatchResponse
from basepoint.v1.registry_pb2 import PlantState
from basepoint_service.store import packing
from basepoint_service.store.records import StoredDispatch, StoreError
from basepoint_service.store.store import Store
from tests.store.writes import add, add_large, execute, fill, large, records

_double = st.builds(
    lambda tag, value: bytes([tag << 3 | 1]) + struct.pack("<d", value),
    st.integers(0, 31),
    st.floats() | st.floats(0.001, 1000) | st.integers(-30, 30).map(lambda n: 1.1 * n),
)
_lookalike = st.lists(st.sampled_from(b"\x09\x41\x40\xc1\0"), max_size=40).map(bytes)
_plan = st.none() | st.integers(0, 99).map(
    lambda seed: np.random.default_rng(seed).integers(0, 4, 1024, np.uint8)
)
_message = st.lists(_double | _lookalike | st.binary(max_size=12), max_size=20).map(b"".join)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.tuples(_message, _message, _message), _message, st.booleans(), _plan)
def test_any_bytes_come_back_exactly_under_any_plan(messages, previous, is_large, plan):
    messages = (bytes(6000) * is_large + messages[0], *messages[1:])
    assert (
        packing.from_columns(packing.to_columns(messages, packing.plan_for(messages))) == messages
    )
    columns, size_bytes = packing.to_columns(messages, plan), sum(map(len, messages))
    assert packing.from_columns(columns) == messages
    for dictionary in (previous, b""):
        packed = packing.compress(columns, dictionary)
        assert packing.expand(packed, previous, size_bytes) == columns


def test_doubles_that_follow_from_their_neighbours_come_back_exactly():
    rng = random.Random(0)
    steps = [lambda x: x + 20, lambda x: x - 0.1, lambda x: x * 1.15, lambda x: -x, lambda x: x]
    for _ in range(5):
        values = [1.0]
        for _ in range(4000):
            step = rng.choice([*steps, lambda _: rng.uniform(-300, 300)])
            values.append(step(rng.choice(values[-2:])))
        tagged = (struct.pack("<Bd", rng.choice([9, 17]), value) for value in values)
        messages = (b"".join(tagged), b"", b"")
        for seed in range(8):
            plan = np.random.default_rng(seed).integers(0, 4, 1024, np.uint8)
            assert packing.from_columns(packing.to_columns(messages, plan)) == messages


def test_every_page_is_the_same_whoever_wrote_its_records_and_however_large(store, database):
    rng, writers, written = random.Random(0), [store, Store(database)], []
    fill(store, times_ns=())
    for revision in range(1, 41):
        written.append(large(revision, rng.choice([10, 4000, 4000, 4000, 9000, 140_000])))
        writer, stale = rng.choice(writers), store.head("p")
        assert add(writer, stale, revision, response=written[-1])
        assert not add(rng.choice(writers), stale, revision, response=large(-revision))
    for first in range(1, 41):
        oldest, newest = (store.dispatches("p", first, first + 2, 9, way) for way in (False, True))
        assert [each.response for each in oldest] == written[first - 1 : first + 2]
        assert newest == oldest[::-1]
        assert store.dispatch("p", first) == oldest[0]


def test_damage_is_reported_and_ends_with_its_group(store, database):
    fill(store, times_ns=())
    add_large(store, 20)
    for revision in (14, 20):
        ((packed,),) = database.query("SELECT packed FROM dispatches WHERE revision = ?", revision)
        damaged = packed[:999] + bytes([packed[999] ^ 1]) + packed[1000:]
        execute(database, "UPDATE dispatches SET packed = ? WHERE revision = ?", damaged, revision)
    add_large(Store(database), 1)
    for revision in (13, 17, 19, 21):
        assert store.dispatch("p", revision).response == large(revision)
    for revision in (14, 16, 20):
        with pytest.raises(StoreError, match=f"corrupt: revision {revision} of the plant 'p'"):
            store.dispatch("p", revision)


def busy_fleet(count):
    """The messages of 1,000 units that are all measured, with noise, and all move at every call."""
    rng, state = random.Random(0), PlantState()
    for _ in range(count):
        request, response, after = DispatchRequest(), DispatchResponse(), PlantState()
        for number in range(1000):
            unit_id, start_mw = f"U{number}", rng.uniform(240, 340)
            mw = start_mw + rng.uniform(-20, 20)
            request.units.add(id=unit_id, measured_mw=start_mw)
            after.units.add(id=unit_id, start_mw=start_mw, setpoint_mw=mw)
            response.solution.setpoints.add(
                unit_id=unit_id,
                mw=mw,
                start_mw=start_mw,
                start_source=1,
                reach_min_mw=start_mw - 20,
                reach_max_mw=start_mw + 20,
                fuel="coal",
                cost_per_hour=9.8 * mw,
                heat_gj_per_hour=8.5 * mw,
                reserve_mw=40,
                emissions={"NOx": 0.003 * mw},
                incremental_cost=10.674,
                penalty_factor=1,
                participation_factor=1 / (900 + number),
            )
        yield [each.SerializeToString() for each in (request, response, state)]
        state = after


def test_the_records_of_a_thousand_units_take_under_a_quarter_of_their_size(store, database):
    fill(store, times_ns=())
    written = []
    for revision, messages in enumerate(busy_fleet(16), start=1):
        written.append(StoredDispatch("p", revision, 1, 0, revision, "ems", None, *messages))
        assert store.add_dispatch(store.head("p"), written[-1], b"")
    assert records(store) == written
    ((size_bytes, packed_bytes),) = database.query(
        "SELECT sum(unpacked_bytes), sum(length(packed)) FROM dispatches"
    )
    assert size_bytes > 16 * 160_000
    assert size_bytes > 4.5 * packed_bytes
