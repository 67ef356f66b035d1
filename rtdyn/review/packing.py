"""The analysis's objects to bytes and back, for the cache. Nothing is ever unpickled.

Only plain values, arrays, and the fields of our own classes are stored, and reading them sets
fields. The layout is the classes' own, so only the code that wrote it may read it.
"""

import functools
import math
import struct
from importlib import import_module
from typing import Any

import msgspec
import numpy as np

from rtdyn.arrays import Array

_OURS = ("rtdyn.analysis.lungs.", "rtdyn.review.", "rtdyn.settings", "rtdyn.stream.")
_PLAIN = frozenset({type(None), bool, int, float, str, bytes})
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_LENGTH = struct.Struct("<Q")
_ALIGNED = 16  # bytes


def packed(value: object) -> bytes:
    """The length of a tree, that as msgpack, and the arrays that it names."""
    return b"".join(parts_of(value))


def parts_of(value: object) -> list[bytes | memoryview]:
    """`packed`, with no array copied."""
    arrays = _Arrays()
    head = msgspec.msgpack.encode(_tree(value, arrays))
    padding = bytes(-(_LENGTH.size + len(head)) % _ALIGNED)
    return [_LENGTH.pack(len(head)), head, padding, *arrays.parts]


def unpacked(raw: bytes | memoryview) -> Any:
    """The inverse of `packed`. Arrays are read-only views of `raw`."""
    end, view = _LENGTH.size + _LENGTH.unpack_from(raw)[0], memoryview(raw)
    return _value(msgspec.msgpack.decode(view[_LENGTH.size : end]), view[end + -end % _ALIGNED :])


class _Arrays:
    def __init__(self) -> None:
        self.parts: list[bytes | memoryview] = []
        self._size = 0

    def add(self, array: Array) -> int:
        """Returns its offset."""
        padding, offset = bytes(-array.nbytes % _ALIGNED), self._size
        self.parts += [np.ascontiguousarray(array).reshape(-1).view(np.uint8).data, padding]
        self._size += array.nbytes + len(padding)
        return offset


def _tree(value: Any, arrays: _Arrays) -> Any:
    kind = type(value)
    if kind in _PLAIN:
        return value
    if isinstance(value, np.generic):
        return ["number", value.dtype.str, value.tobytes()]
    if isinstance(value, np.ndarray):
        return ["array", value.dtype.str, value.shape, arrays.add(value)]
    if kind in _COLLECTIONS.values():
        return [kind.__name__, *(_tree(each, arrays) for each in value)]
    if kind is dict:
        return ["dict", *([_tree(key, arrays), _tree(v, arrays)] for key, v in value.items())]
    if not kind.__module__.startswith(_OURS):
        raise TypeError(f"{kind} cannot be kept in the cache")
    if isinstance(value, tuple):
        fields: object = list(value)
    else:
        fields = msgspec.structs.asdict(value) if isinstance(value, msgspec.Struct) else vars(value)
    return ["object", kind.__module__, kind.__name__, _tree(fields, arrays)]


def _value(tree: list[Any] | Any, arrays: memoryview) -> Any:
    if type(tree) is not list:
        return tree
    tag, *rest = tree
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag]([_value(v, arrays) if type(v) is list else v for v in rest])
    if tag == "dict":
        return {_value(key, arrays): _value(each, arrays) for key, each in rest}
    if tag == "number":
        return np.frombuffer(rest[1], rest[0])[0]
    if tag == "array":
        code, shape, offset = rest
        return np.frombuffer(arrays, code, math.prod(shape), offset).reshape(shape)
    return _object(rest[0], rest[1], _value(rest[2], arrays))


@functools.cache
def _kind(module: str, name: str) -> type:
    kind = getattr(import_module(module), name) if module.startswith(_OURS) else None
    if not (isinstance(kind, type) and kind.__module__ == module):
        raise TypeError(f"{module}.{name} cannot be read from the cache")
    return kind


def _object(module: str, name: str, fields: Any) -> object:
    kind = _kind(module, name)
    if issubclass(kind, tuple):
        return tuple.__new__(kind, fields)
    if issubclass(kind, msgspec.Struct):
        return kind(**fields)
    made: object = object.__new__(kind)
    vars(made).update(fields)
    return made
