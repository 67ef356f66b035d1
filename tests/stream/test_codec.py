import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from rtdyn.stream.codec import MalformedMessage, decode, encode
from rtdyn.stream.messages import Event, Frames

VALUES = arrays.arrays(
    st.sampled_from(["<f4", ">f4", "<f8", "<c8", "<c16", "<i2", "<i4"]),
    arrays.array_shapes(min_dims=2, max_dims=2),
)


@given(VALUES, st.text(), st.integers(0, 2**62))
def test_frames_arrive_bit_for_bit(data, stream, sequence):
    sent = Frames.of(data.T, np.arange(data.shape[1]), np.arange(data.shape[1]) / 7)
    packet = decode(encode(sent, stream, sequence, 1.5))
    assert packet[:3] == (stream, sequence, 1.5)
    assert packet.message.data.tobytes() == data.T.astype(data.dtype.newbyteorder("<")).tobytes()
    np.testing.assert_array_equal(packet.message.time, sent.time)


def test_the_documented_layout_is_plain_msgpack():
    raw = encode(Frames.of(np.float32([1, 2]), 7, 0.5), "bed", 3, 9.0)
    version, stream, sequence, sent, kind, body = msgspec.msgpack.decode(raw)
    assert (version, stream, sequence, sent, kind) == (1, "bed", 3, 9.0, "Frames")
    assert body["data"] == ["<f4", [1, 2], b"\0\0\x80\x3f\0\0\0\x40"]


@given(st.data())
def test_damaged_bytes_give_a_message_or_our_error(draw):
    raw = bytearray(encode(Frames.of(np.ones((2, 3)), [0, 1], [0, 1])))
    for _ in range(draw.draw(st.integers(1, 4))):
        raw[draw.draw(st.integers(0, len(raw) - 1))] = draw.draw(st.integers(0, 255))
    try:
        message = decode(bytes(raw)).message
    except MalformedMessage:
        return
    assert message is None or len(message.data) == len(message.index)


@pytest.mark.parametrize("shape", [[1], [3], [-2], [2**62, 4], "2", None])
def test_an_array_must_fill_its_shape_exactly(shape):
    body = {"settings": {}, "reference": ["<f8", shape, bytes(16)]}
    with pytest.raises(MalformedMessage):
        decode(msgspec.msgpack.encode([1, "", 0, 0.0, "State", body]))


def test_later_releases_may_add_kinds_and_fields_but_not_change_the_version():
    def packed(version, kind, body):
        return msgspec.msgpack.encode([version, "", 0, 0.0, kind, body])

    assert decode(packed(1, "Novelty", {})).message is None
    assert isinstance(decode(packed(1, "Event", {"text": "a", "colour": 1})).message, Event)
    with pytest.raises(MalformedMessage, match="version 2"):
        decode(packed(2, "Event", {}))
    with pytest.raises(MalformedMessage, match="not allowed"):
        decode(packed(1, "State", {"settings": {}, "reference": ["|O", [1], b"12345678"]}))
