"""The analysis's objects to bytes and back, for the cache. Nothing is ever unpickled.

Only plain values, arrays, and the fields of our own classes are stored, and reading them sets
fields. The layout is the classes' own, so only the code that wrote it may read it.
"""

import struct
from importlib import import_module
from typing import Any

import msgspec
import numpy as np

_OURS = ("rtdyn.analysis.lungs.", "rtdyn.review.", "rtdyn.settings", "rtdyn.stream.")
_PLAIN = frozenset({type(None), bool, int, float, str, bytes})
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_LENGTH = struct.Struct("<Q")
_ALIGNED = 16  # bytes


def packed(value: object) -> bytes:
    """The length of a tree, that as msgpack, and the arrays that it names."""
    parts: list[Any] = []
    size = 0

    def tree(value: Any) -> Any:
        nonlocal size
        kind = type(value)
        if kind in _PLAIN:
            return value
        if isinstance(value, np.generic):
            return ["number", value.dtype.str, value.tobytes()]
        if isinstance(value, np.ndarray):
            parts.append(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
            parts.append(bytes(-value.nbytes % _ALIGNED))
            offset, size = size, size + value.nbytes + len(parts[-1])
            return ["array", value.dtype.str, value.shape, offset]
        if kind in (list, tuple, set, frozenset):
            return [kind.__name__, *map(tree, value)]
        if kind is dict:
            return ["dict", *([tree(key), tree(each)] for key, each in value.items())]
        if not kind.__module__.startswith(_OURS):
            raise TypeError(f"{kind} cannot be kept in the cache")
        if isinstance(value, tuple):
            fields: object = list(value)
        else:
            fields = (
                msgspec.structs.asdict(value) if isinstance(value, msgspec.Struct) else vars(value)
            )
        return ["object", kind.__module__, kind.__name__, tree(fields)]

    head = msgspec.msgpack.encode(tree(value))
    padding = bytes(-(_LENGTH.size + len(head)) % _ALIGNED)
    return b"".join([_LENGTH.pack(len(head)), head, padding, *parts])


def unpacked(raw: bytes | memoryview) -> Any:
    """The inverse of `packed`. Arrays are read-only views of `raw`."""
    end = _LENGTH.size + _LENGTH.unpack_from(raw)[0]
    arrays = end + -end % _ALIGNED

    def value(tree: Any) -> Any:
        if type(tree) is not list:
            return tree
        tag, *rest = tree
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](map(value, rest))
        if tag == "dict":
            return {value(key): value(each) for key, each in rest}
        if tag == "number":
            return np.frombuffer(rest[1], rest[0])[0]
        if tag == "array":
            code, shape, offset = rest
            return np.frombuffer(raw, code, int(np.prod(shape)), arrays + offset).reshape(shape)
        return _object(rest[0], rest[1], value(rest[2]))

    return value(msgspec.msgpack.decode(memoryview(raw)[_LENGTH.size : end]))


def _object(module: str, name: str, fields: Any) -> object:
    kind = getattr(import_module(module), name) if module.startswith(_OURS) else None
    if not (isinstance(kind, type) and kind.__module__ == module):
        raise TypeError(f"{module}.{name} cannot be read from the cache")
    if issubclass(kind, tuple):
        return tuple.__new__(kind, fields)
    if issubclass(kind, msgspec.Struct):
        return kind(**fields)
    made: object = object.__new__(kind)
    vars(made).update(fields)
    return made
