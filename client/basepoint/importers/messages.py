"""A document as a message of the contract, whose fields say what each value means."""

import functools
import re
from collections.abc import Callable, MutableMapping, MutableSequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from basepoint.importers.documents import Node
from basepoint.importers.errors import quoted, suggestion

_MAX_SECONDS = 1e9
_SCALARS: dict[int, Callable[[Node], Any]] = {
    FieldDescriptor.TYPE_STRING: Node.text,
    FieldDescriptor.TYPE_BOOL: Node.flag,
}


@functools.cache
def _keys(kind: Any, only: tuple[str, ...]) -> dict[str, str]:
    """Both of the spellings that protobuf's JSON allows for each field."""
    fields = [field for field in kind.fields if not only or field.name in only]
    return {key: field.name for field in fields for key in (field.name, field.json_name)}


def fill(message: Message, node: Node, only: tuple[str, ...] = ()) -> None:
    """With `only`, any other field of the message is an unknown key."""
    if isinstance(message, Duration):
        if (seconds := node.seconds()) > _MAX_SECONDS:
            raise node.error("the duration is too long")
        message.FromNanoseconds(round(seconds * 1e9))
        return
    if isinstance(message, Timestamp):
        message.FromDatetime(_time(node))
        return
    for name, child in node.fields(_keys(message.DESCRIPTOR, only)).items():
        field = message.DESCRIPTOR.fields_by_name[name]
        if child.value is None and (field.has_presence or field.type != field.TYPE_DOUBLE):
            continue  # Null leaves a field unset. A coefficient has no such state, and is not 0.
        if field.containing_oneof and (other := message.WhichOneof(field.containing_oneof.name)):
            raise child.error(f"give either {other} or {name}, not both")
        scalar = _SCALARS.get(field.type, Node.number)
        target = getattr(message, name)
        is_repeated = isinstance(target, MutableSequence)
        if isinstance(target, MutableMapping):
            target.update({key: item.number() for key, item in child.entries().items()})
        elif is_repeated and field.message_type:
            for item in child.items():
                fill(target.add(), item)
        elif is_repeated:
            target.extend(scalar(item) for item in child.items())
        elif field.enum_type:
            setattr(message, name, _enum_number(field.enum_type, child))
        elif field.message_type:
            target.SetInParent()
            fill(target, child)
        else:
            setattr(message, name, scalar(child))


def _time(node: Node) -> datetime:
    text = node.text()
    with suppress(ValueError, OverflowError):
        if (time := datetime.fromisoformat(text)).tzinfo:
            return time.astimezone(UTC)
    raise node.error(f"{quoted(text)} is not a time with its zone, such as 2030-03-18T06:00:00Z")


def _enum_number(enum: Any, node: Node) -> int:
    """By the contract's name, such as UNIT_MODE_OFFLINE, or by its last part, such as offline."""
    prefix = re.sub("(?<!^)(?=[A-Z])", "_", enum.name).lower() + "_"
    numbers: dict[str, int] = {
        value.name.lower().removeprefix(prefix): value.number for value in enum.values
    }
    word = node.text().lower().removeprefix(prefix)
    if word not in numbers:
        raise node.error(f"{quoted(node.text())} is not known. {suggestion(word, numbers)}")
    return numbers[word]
