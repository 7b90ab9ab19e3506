"""What the host knows about the rig at the other end."""

from collections import deque
from collections.abc import Iterator

from cfcontroller.common.arrays import Numbers
from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.estimation.idle_filter import settling_samples
from cfcontroller.protocol.flashed import fingerprint
from cfcontroller.protocol.messages import IDLE, VERSION, Info, State
from cfcontroller.safety.faults import fault
from cfcontroller.safety.sample_guard import SampleGuard


class KnownRig:
    """Its INFO, its newest sample, and the idle samples that the next run will start from."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._guard = SampleGuard(config)
        self.info: Info | None = None
        self.state: State | None = None  # the newest
        self.heard = 0.0  # when that came
        self.idle: deque[Numbers] = deque(maxlen=settling_samples(config))

    @property
    def settled(self) -> bool:
        return self.info is not None and len(self.idle) == self.idle.maxlen

    def silence(self, now: float) -> float:
        """Seconds since its newest sample, or 0 if there is none."""
        return now - self.heard if self.state else 0.0

    def introduce(self, info: Info) -> None:
        """Take its INFO. Raises if that does not match the configuration."""
        wrong = differences(info, self._config)
        self.info = None if wrong else info
        if wrong:
            raise mismatch(wrong, self._config)

    def keep_if_idle(self, sample: State) -> None:
        """Keep the idle samples that came in a row. Raises if one is malformed."""
        if sample.mode != IDLE:
            self.idle.clear()
        elif self.info:
            self._guard.check_form(sample.y, sample.u2, sample.u1)
            self.idle.append(sample.y)

    def take_idle(self) -> list[Numbers]:
        samples = list(self.idle)
        self.idle.clear()
        return samples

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
        "number of measurements (sensors.measure)": (info.ny, config.ny),
        "number of Player 1's inputs": (info.m1, game.m1),
        "number of Player 2's inputs": (info.m2, game.m2),
    }
    wrong = [
        f"its {name} is {theirs}, not {ours}"
        for name, (theirs, ours) in pairs.items()
        if theirs != ours
    ]
    if config.board and info.fingerprint and info.fingerprint != fingerprint(config):
        wrong.append("it was flashed with other values of [board], [limits], period or link.baud")
    return wrong


def mismatch(wrong: list[str], config: Config) -> RigFault:
    """The fault for these `differences`."""
    return fault("reflash" if config.board else "mismatch", differences="; ".join(wrong))


def unchecked_board(info: Info, config: Config) -> Iterator[Finding]:
    if config.board and not info.fingerprint:
        yield Finding(
            "board-unchecked",
            "This rig was not flashed by `cfcontroller firmware`, so [board] does not apply to it.",
            "That is as it should be with a simulator. Otherwise, reflash the board.",
            "note",
        )
