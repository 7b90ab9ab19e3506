"""What a board's firmware takes from the configuration, and the fingerprint that INFO has of it."""

import zlib
from typing import NamedTuple

from cfcontroller.config import Config


class Flashed(NamedTuple):
    """Besides the pins. The board enforces these limits whatever a host sends."""

    period_us: int
    baud: int
    force_limits: tuple[float, float]
    reading_limits: tuple[float, ...]  # of each measurement, in the board's units; inf for none
    timeout_us: int

    @classmethod
    def of(cls, config: Config) -> "Flashed":
        period_us = round(config.game.period * 1e6)
        scale = config.calibration.scale if config.calibration else [1.0] * config.ny
        limits = config.output_range.furthest.tolist()
        return cls(
            period_us=period_us,
            baud=config.settings.link.baud,
            force_limits=(config.force_limits.player1, config.force_limits.player2),
            reading_limits=tuple(lim / abs(by) for lim, by in zip(limits, scale, strict=True)),
            timeout_us=config.timeout_periods * period_us,
        )


def fingerprint(config: Config) -> int | None:
    """A CRC-32 of all that is flashed, and never 0. None without a [board].

    Flashed boards hold this number, so the way it is made must never change.
    """
    board, flashed = config.board, Flashed.of(config)
    if board is None:
        return None
    numbers = [flashed.period_us, flashed.baud, flashed.timeout_us]
    scales = [*flashed.force_limits, *flashed.reading_limits]
    for cart in board.carts:
        scales += [cart.metres_per_count, cart.full_force, cart.home_position]
    pins = [f"{key}={pin.number}" for key, pin in board.uses()]
    words = [board.type, *pins, *map(str, numbers), *(f"{value:.7g}" for value in scales)]
    return zlib.crc32(" ".join(words).encode()) or 1
