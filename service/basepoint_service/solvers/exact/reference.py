"""Lets kernels pass a named tuple of arrays as one pointer.

numba passes a tuple as all of its words, which for a search is over a hundred. That cost is paid
at every call, and again by the compiler. This file uses numba's extension interface.
"""

from typing import Any, Protocol, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
)

Fields = TypeVar("Fields", bound=tuple[Any, ...])


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target


def _model(manager: Any, reference: _Reference) -> Any:
    pointer = manager.lookup(reference.target).get_value_type().as_pointer()
    return models.PrimitiveModel(manager, reference, pointer)


class _Attributes(AttributeTemplate):  # type: ignore[misc]
    """A field that is itself a named tuple is reached by reference too."""

    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, pointer, 0, index)
    is_nested = isinstance(reference.target[index], types.BaseNamedTuple)
    return field if is_nested else builder.load(field)


def _store(typing_context: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), generate


register_model(_Reference)(_model)
infer_getattr(_Attributes)
lower_getattr_generic(_Reference)(_load_field)


class _ByReference(Protocol):
    def __call__(self, fields: Fields) -> Fields:
        """The same fields, behind a pointer that is good until the calling kernel returns."""


by_reference: _ByReference = intrinsic(_store)
