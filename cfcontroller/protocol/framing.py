"""Serial frames: payload and CRC-16, COBS-encoded, between zero bytes."""

from binascii import crc_hqx

from cfcontroller.protocol.messages import MAX_PAYLOAD

_MAX_FRAME = MAX_PAYLOAD + MAX_PAYLOAD // 254 + 4


def cobs_encode(data: bytes) -> bytes:
    out = bytearray()
    for block in data.split(b"\0"):
        whole = len(block) - len(block) % 254
        for at in range(0, whole, 254):
            out += b"\xff" + block[at : at + 254]
        out += bytes([len(block) - whole + 1]) + block[whole:]
    return bytes(out)


def cobs_decode(data: bytes) -> bytes | None:
    """None if the lengths do not add up. `data` holds no zero."""
    out, at, end, joints = bytearray(data), 0, len(data), []
    while at < end:
        size = data[at]
        out[at] = 0
        at += size
        if size == 255:
            joints.append(at)
    if at != end:
        return None
    for at in reversed(joints):  # a full block stands for no zero
        del out[at : at + 1]
    return bytes(out[1:])


def frame(payload: bytes) -> bytes:
    # The leading zero ends whatever noise came before, such as boot text.
    return b"\0" + cobs_encode(payload + crc_hqx(payload, 0xFFFF).to_bytes(2)) + b"\0"


class Deframer:
    """Turns a byte stream into payloads. Holds at most one frame's worth of bytes."""

    def __init__(self) -> None:
        self.dropped = 0
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *frames, rest = (self._rest + data).split(b"\0")
        self._rest = rest[: _MAX_FRAME + 1]  # too long stays too long
        payloads = []
        for encoded in frames:
            if encoded:
                body = cobs_decode(encoded) if len(encoded) <= _MAX_FRAME else None
                # A big-endian CRC after its data leaves a remainder of zero.
                if body and 2 < len(body) <= MAX_PAYLOAD + 2 and not crc_hqx(body, 0xFFFF):
                    payloads.append(body[:-2])
                else:
                    self.dropped += 1
        return payloads
