"""What the host knows about the rig at the other end."""

from collections import deque

from cfcontroller.config import Config
from cfcontroller.control.core import Numbers
from cfcontroller.control.estimator import settling_samples
from cfcontroller.protocol.messages import VERSION, Info, State


class KnownRig:
    def __init__(self, config: Config) -> None:
        self.info: Info | None = None
        self.state: State | None = None  # the newest
        self.heard = 0.0  # when that came
        self.idle: deque[Numbers] = deque(maxlen=settling_samples(config))

    @property
    def settled(self) -> bool:
        return self.info is not None and len(self.idle) == self.idle.maxlen

    def forget(self) -> None:
        self.info = self.state = None
        self.idle.clear()


def differences(info: Info, config: Config) -> list[str]:
    """Where the rig's INFO and the configuration disagree."""
    game = config.game
    period_us = round(game.period * 1e6)
    pairs = {
        "protocol version": (info.version, VERSION),
        # Firmware may round a period such as 1/60 s the other way.
        "period in microseconds": (
            info.period_us,
            info.period_us if abs(info.period_us - game.period * 1e6) < 1 else period_us,
        ),
        "number of measurements (sensors.measure)": (info.ny, len(config.measured)),
        "number of Player 1's inputs": (info.m1, game.m1),
        "number of Player 2's inputs": (info.m2, game.m2),
    }
    return [
        f"its {name} is {theirs}, not {ours}"
        for name, (theirs, ours) in pairs.items()
        if theirs != ours
    ]
