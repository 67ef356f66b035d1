"""The JSON Schema of recorded messages, made from their classes."""

from collections.abc import Sequence
from typing import Any

import msgspec

from rtdyn.stream.codec import WIRE_VERSION
from rtdyn.stream.messages import Message

_ARRAY = {
    "description": "NumPy's code of the type, the shape, and the values as msgpack bytes: "
    "little-endian, in C order",
    "type": "array",
    "prefixItems": [{"type": "string"}, {"type": "array", "items": {"type": "integer"}}, {}],
}


def json_schema(kinds: Sequence[type[Message]]) -> bytes:
    """Of the msgpack array that holds a message of one of these kinds."""
    bodies, definitions = msgspec.json.schema_components(kinds, schema_hook=lambda _: dict(_ARRAY))
    parts: list[dict[str, Any]] = [
        {"title": "version", "const": WIRE_VERSION},
        {"title": "stream", "type": "string"},
        {"title": "sequence", "type": "integer"},
        {"title": "clock", "type": "number"},
        {"title": "kind", "enum": [kind.__name__ for kind in kinds]},
        {"title": "body", "anyOf": bodies},
    ]
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return msgspec.json.encode(
        {"$schema": dialect, "type": "array", "prefixItems": parts, "$defs": definitions}
    )
