import json
import re

import msgpack
import pytest
from cobs import cobs
from hypothesis import example, given
from hypothesis import strategies as st

from cfcontroller.protocol import messages as wire
from cfcontroller.protocol.framing import Deframer, cobs_decode, cobs_encode, frame
from tests.support import ROOT

STATE = [2, 1, 2, 1, 9, 3, [0.5, 0.0], [1.0], [2.0]]
RUNS = st.lists(
    st.tuples(st.sampled_from([b"\0", b"a"]), st.sampled_from([0, 1, 2, 253, 254, 255]))
)
DATA = st.binary(max_size=600) | RUNS.map(lambda runs: b"".join(b * n for b, n in runs)[:4000])
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=4),
)


def crc16(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x1021 * (crc >> 15)) & 0xFFFF
    return crc


def test_the_example_bytes_of_the_protocol_page():
    page = (ROOT / "docs/protocol.md").read_text()
    examples = re.findall(r"^(\[.*\])\n([0-9a-f ]+)\n([0-9a-f ]+)$", page, re.MULTILINE)
    assert len(examples) == 7
    assert crc16(b"123456789") == 0x29B1
    for text, payload, framed in examples:
        items, payload, framed = json.loads(text), bytes.fromhex(payload), bytes.fromhex(framed)
        assert msgpack.unpackb(payload) == items
        assert framed == b"\0" + cobs.encode(payload + crc16(payload).to_bytes(2)) + b"\0"
        message = wire.decode(*Deframer().feed(framed))
        assert message == type(message)(*items[1:])
        assert frame(wire.encode(message, single=True)) == framed


@given(DATA)
@example(b"a" * 254)
def test_cobs_agrees_with_the_cobs_package(data):
    assert 0 not in cobs_encode(data)
    assert cobs.decode(cobs_encode(data)) == cobs_decode(cobs.encode(data)) == data


@given(
    st.lists(st.tuples(st.binary(max_size=40), DATA.filter(bool)), max_size=5), st.integers(1, 99)
)
def test_frames_are_found_among_noise_however_the_bytes_arrive(parts, size):
    stream, frames = b"".join(noise + frame(data) for noise, data in parts), Deframer()
    found = [p for at in range(0, len(stream), size) for p in frames.feed(stream[at : at + size])]
    assert found == [data for _, data in parts]


def test_no_single_bit_flip_gets_through():
    whole = frame(msgpack.packb(STATE, use_single_float=True))
    for bit in range(8 * len(whole)):
        damaged, frames = bytearray(whole), Deframer()
        damaged[bit // 8] ^= 1 << bit % 8
        *passed, last = frames.feed(bytes(damaged) + frame(b"next"))
        # A zero appended to a frame keeps its CRC valid; msgpack then refuses the extra byte.
        assert (last, any(map(wire.decode, passed))) == (b"next", False)


def test_an_overlong_frame_is_dropped_and_counted():
    frames = Deframer()
    assert frames.feed(frame(b"a" * 4096) + frame(b"a" * 4097)) == [b"a" * 4096]
    for _ in range(1000):
        assert frames.feed(b"b" * 4096) == []
    assert (frames.feed(frame(b"next")), frames.dropped) == ([b"next"], 2)


def test_integers_serve_as_reals_and_extra_elements_are_ignored():
    state = wire.decode(msgpack.packb([2, 1, 2, 1, 9, 3, [1, -2], [0], None, {1: "x"}, b"\xff"]))
    assert state == wire.State(1, 2, 1, 9, 3, [1.0, -2.0], [0.0], None)
    assert {type(value) for value in state.y + state.u1} == {float}


@pytest.mark.parametrize(
    "items",
    [
        *([99], [], {}, 2, [True, 1, 1, 1, 1, 1, 1], STATE[:-1]),
        *(
            [*STATE[:at], bad, *STATE[at + 1 :]]
            for at, bad in [(1, -1), (1, 2**32), (3, True), (5, 1.0)]
        ),
        *(
            [*STATE[:6], bad, *STATE[7:]]
            for bad in ([True, 0.0], ["1"], [[1.0]], [None], None, 1.0)
        ),
        [*STATE, "x" * 4096],
    ],
    ids=lambda items: str(items)[:50],
)
def test_what_is_no_message_is_garbage(items):
    assert wire.decode(msgpack.packb(items)) is None


@given(
    st.binary()
    | st.tuples(st.integers(1, 8), VALUES).map(
        lambda edit: msgpack.packb([*STATE[: edit[0]], edit[1], *STATE[edit[0] + 1 :]])
    )
)
@example(b"\x91" * 4000)
@example(b"\xdd\xff\xff\xff\xff")
@example(b"\x92\x05\x81\x90\x01")
def test_decoding_gives_nothing_or_a_message_that_encodes_again(payload):
    if (message := wire.decode(payload)) is not None:
        assert repr(wire.decode(wire.encode(message))) == repr(message)
