"""Writes to a store, whose messages may be any bytes."""

from basepoint_service.store import schema
from basepoint_service.store.records import PlantVersion, StoredDispatch


def put(store, head, at_ns=0):
    version = PlantVersion(head.plant_id, head.version + 1, at_ns, "ops", 1, b"\0text", b"plant")
    return store.put(head, version, b"digest%d" % version.version, head.state)


def add(store, head, at_ns=0, request_id=None, response=b"response"):
    revision = head.revision + 1
    dispatch = StoredDispatch(
        head.plant_id,
        revision,
        head.version,
        head.created_after_revision,
        at_ns,
        "ems",
        request_id,
        b"request",
        response,
        head.state,
    )
    return store.add_dispatch(head, dispatch, b"state%d" % revision)


def fill(store, plant_id="p", times_ns=(0, 0, 0)):
    assert put(store, store.head(plant_id))
    for at_ns in times_ns:
        assert add(store, store.head(plant_id), at_ns)
    return store.head(plant_id)


def everything(database):
    return {table: sorted(database.query(schema.SELECT[table])) for table in schema.COLUMNS}
