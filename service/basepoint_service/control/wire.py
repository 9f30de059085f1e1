"""Writes protobuf's bytes: a serialized message as a field, or a repeated field from columns.

Adding thousands of messages one by one takes several times as long as solving for them.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from google.protobuf.message import Message
from numpy.typing import NDArray

from basepoint_service.model.arrays import Flags, Floats, Ints
from basepoint_service.model.plant import Plant, per_plant

_VARINT, _DOUBLE, _SIZED = 0, 1, 2
_Bytes = NDArray[np.uint8]
_Part = tuple[Any, Any, int]
"""Some bytes of each row, which of them are written, and their width."""


class Texts(NamedTuple):
    """In UTF-8, each padded to the longest."""

    letters: _Bytes
    sizes: Ints


Column = Floats | Ints | Texts | Mapping[str, Floats]
"""Doubles, where NaN is unset. Enums, where 0 is, with more columns if repeated. Or a map."""


def texts(strings: Sequence[str]) -> Texts:
    encoded = [each.encode() for each in strings]
    letters = np.array(encoded, bytes).view(np.uint8).reshape(len(encoded), -1)
    return Texts(letters, np.array(list(map(len, encoded))))


@per_plant
def unit_ids(plant: Plant) -> Texts:
    return texts([unit.id for unit in plant.units])


def add_rows(message: Message, field: str, is_wanted: Flags, **columns: Column) -> None:
    repeated: Any = message.DESCRIPTOR.fields_by_name[field]
    fields = repeated.message_type.fields_by_name
    parts = [part for name, each in columns.items() for part in _parts(fields[name].number, each)]
    head = _tag(repeated.number, _SIZED)
    parts[:0] = _constant(head, True), (0, True, 3)
    shape, at = (len(is_wanted), sum(part[2] for part in parts)), 0
    table, is_written = np.empty(shape, np.uint8), np.ones(shape, bool)
    sizes = np.full(shape[0], shape[1] - len(head) - 3)
    for figures, flags, width in parts:
        table[:, at : at + width] = figures
        if flags is not True:
            is_written[:, at : at + width] = flags
            sizes -= ~flags[:, 0] * width if flags.shape[1] == 1 else (~flags).sum(axis=1)
        at += width
    table[:, len(head) : len(head) + 3] = _sizes(sizes)
    is_written[~is_wanted] = False
    message.MergeFromString(table[is_written].tobytes())


def add_doubles(message: Message, field: str, figures: Floats) -> None:
    number, packed = (
        message.DESCRIPTOR.fields_by_name[field].number,
        figures.astype("<f8").tobytes(),
    )
    message.MergeFromString(_tag(number, _SIZED) + _varint(len(packed)) + packed)


def _parts(number: int, column: Column) -> list[_Part]:
    if isinstance(column, Texts):
        width = column.letters.shape[1]
        is_letter = np.arange(width) < column.sizes[:, None]
        head = _constant(_tag(number, _SIZED), True)
        return [head, (_sizes(column.sizes), True, 3), (column.letters, is_letter, width)]
    if isinstance(column, Mapping):
        return [
            part for key, each in column.items() for part in _doubles(_entry(number, key), each)
        ]
    if column.dtype == np.float64:
        return _doubles(_tag(number, _DOUBLE), column)
    parts = []
    for each in column.reshape(len(column), -1).T:
        if (is_set := each[:, None] != 0).any():
            parts += [_constant(_tag(number, _VARINT), is_set), (each[:, None], is_set, 1)]
    return parts


def _doubles(head: bytes, column: Any) -> list[_Part]:
    if (count := np.count_nonzero(is_unset := np.isnan(column))) == len(column):
        return []
    is_set = ~is_unset[:, None] if count else True
    figures = np.ascontiguousarray(column, "<f8").view(np.uint8).reshape(-1, 8)
    return [_constant(head, is_set), (figures, is_set, 8)]


def _constant(text: bytes, is_set: Any) -> _Part:
    return np.frombuffer(text, np.uint8), is_set, len(text)


def _entry(number: int, key: str) -> bytes:
    """A map's entry, up to its value."""
    inside = _tag(1, _SIZED) + _varint(len(key.encode())) + key.encode() + _tag(2, _DOUBLE)
    return _tag(number, _SIZED) + _varint(len(inside) + 8) + inside


def _sizes(sizes: Ints) -> Ints:
    """As varints of three bytes, which a reader takes even where one would do."""
    return np.column_stack([sizes & 127 | 128, sizes >> 7 & 127 | 128, sizes >> 14])


def encode_field(number: int, message: bytes) -> bytes:
    """A serialized message, as that field of another."""
    return _tag(number, _SIZED) + _varint(len(message)) + message


def _tag(number: int, kind: int) -> bytes:
    return _varint(number << 3 | kind)


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
