"""Reads and writes the few fields of a message that the server needs, and leaves the rest as bytes.

A message can take a hundred times its size once it is parsed, and parsing stops every other
thread. So only workers parse plants and unit conditions.
"""

from collections.abc import Callable
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, duration_pb2, message_factory
from google.protobuf.descriptor import Descriptor

from basepoint.v1.dispatch_pb2 import DispatchRequest
from basepoint.v1.front_pb2 import ParetoFrontRequest
from basepoint.v1.plant_pb2 import Plant
from basepoint.v1.registry_pb2 import PutPlantRequest
from basepoint.v1.schedule_pb2 import ScheduleRequest
from basepoint.v1.solver_pb2 import SolverOptions

Envelope = Any
"""A message with only some of a request's fields, in which `plant` is bytes."""

_Field = descriptor_pb2.FieldDescriptorProto
_POOL = descriptor_pool.DescriptorPool()
_POOL.AddSerializedFile(duration_pb2.DESCRIPTOR.serialized_pb)
_FILES = [duration_pb2.DESCRIPTOR.name]


def _reader(original: Any, *kept: str) -> Callable[[bytes], Envelope]:
    """Define the message again under its own name, in a pool apart, with only these fields."""
    descriptor: Descriptor = original
    whole = descriptor_pb2.DescriptorProto()
    descriptor.CopyToProto(whole)
    file = descriptor_pb2.FileDescriptorProto(
        name=whole.name, package=descriptor.file.package, syntax="proto3", dependency=_FILES
    )
    message = file.message_type.add(name=whole.name)
    oneofs: dict[int, int] = {}
    for field in (field for field in whole.field if field.name in kept):
        if field.name == "plant":
            field.type = _Field.TYPE_BYTES
            field.ClearField("type_name")
        if field.HasField("oneof_index"):
            field.oneof_index = oneofs.setdefault(field.oneof_index, len(oneofs))
        message.field.append(field)
    message.oneof_decl.extend(whole.oneof_decl[index] for index in oneofs)
    _POOL.Add(file)
    _FILES.append(file.name)
    defined = _POOL.FindMessageTypeByName(descriptor.full_name)
    return message_factory.GetMessageClass(defined).FromString


_reader(SolverOptions.DESCRIPTOR, "time_limit")
_SOLVING = ("plant_id", "plant", "solver")

read_dispatch = _reader(
    DispatchRequest.DESCRIPTOR, *_SOLVING, "dry_run", "request_id", "expected_revision"
)
read_front = _reader(ParetoFrontRequest.DESCRIPTOR, *_SOLVING)
read_schedule = _reader(ScheduleRequest.DESCRIPTOR, *_SOLVING)
read_put = _reader(PutPlantRequest.DESCRIPTOR, "plant")
read_plant = _reader(Plant.DESCRIPTOR, "id")

SOLVER_FIELDS = {
    "Dispatch": DispatchRequest.SOLVER_FIELD_NUMBER,
    "ParetoFront": ParetoFrontRequest.SOLVER_FIELD_NUMBER,
    "Schedule": ScheduleRequest.SOLVER_FIELD_NUMBER,
}
"""By method, the one field that an envelope parses the inside of."""


def is_to_be_stored(dispatch_request: bytes) -> bool:
    envelope = read_dispatch(dispatch_request)
    return envelope.WhichOneof("target") == "plant_id" and not envelope.dry_run
