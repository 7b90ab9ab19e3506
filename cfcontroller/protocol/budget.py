"""How long a run's messages take on a serial line."""

from typing import NamedTuple

from cfcontroller.config import Config
from cfcontroller.protocol.framing import frame
from cfcontroller.protocol.messages import RUNNING, WRAP, Command, State, encode

BITS_PER_BYTE = 10  # with a start and a stop bit


class WireTimes(NamedTuple):
    """Seconds, with the widest counters."""

    sample: float
    command: float


def wire_times(config: Config, baud: int, *, with_earlier: bool) -> WireTimes:
    """`with_earlier`: the sample has its optional last element."""
    game, length, most = config.game, config.settings.control.lookahead, WRAP - 1
    y, u1, u2 = ([0.1] * size for size in (config.ny, game.m1, game.m2))
    step = game.horizon or most
    sample = State(
        most, most, RUNNING, 0xFFFF, step, y, u1, u2, [0.1, *u1] if with_earlier else None
    )
    command = Command(0xFFFF, step, u1 * length, u2 * length if config.host_runs_player2 else None)
    sizes = (len(frame(encode(message, single=True))) for message in (sample, command))
    return WireTimes(*(BITS_PER_BYTE * size / baud for size in sizes))
