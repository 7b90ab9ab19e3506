"""Whether this PC and its port can keep the period."""

import threading
import time
from collections.abc import Iterator
from pathlib import Path

import msgpack
import numpy as np

from cfcontroller import system
from cfcontroller.config import Config
from cfcontroller.doctor import Check
from cfcontroller.protocol.budget import wire_times

_UNO_USB_DELAY = 0.0041  # seconds; its USB chip forwards what it has only this often
_TIMED_WAITS = 25
_FINE_WAIT = 0.003  # seconds; on a 1 ms timer, a wait of 1 ms may take two ticks


def wake_up(period: float, seconds: float) -> Check:
    step, start, delays = min(period, 0.015), time.perf_counter(), list[float]()
    while (now := time.perf_counter()) < start + seconds or not delays:
        due = now + step - (now - start) % step
        time.sleep(due - now)
        delays.append(time.perf_counter() - due)
    median, p99, worst = np.percentile(delays, [50, 99, 100])
    priority = "run with --priority 50, " if system.scheduling.HAS_REAL_TIME else ""
    return Check(
        "wake-up-jitter",
        "wake-up jitter",
        f"median {median * 1e3:.2f} ms, p99 {p99 * 1e3:.2f} ms, worst {worst * 1e3:.2f} ms, "
        f"against a period of {period * 1e3:g} ms",
        f"Close other programs, {priority}or lengthen the period.",
        fail=median > period / 2,
        warn=worst > period / 2,
    )


def scheduling(period: float) -> Iterator[Check]:
    """The checks that mean something on this system."""
    if system.scheduling.HAS_COARSE_TIMER:
        yield timer(period)
    if system.scheduling.HAS_REAL_TIME:
        yield real_time()


def timer(period: float) -> Check:
    """A wait for a port or a lock ends on the timer's tick, although a sleep may not."""
    never, waits = threading.Event(), []
    for _ in range(_TIMED_WAITS):
        began = time.perf_counter()
        never.wait(0.001)
        waits.append(time.perf_counter() - began)
    tick = float(np.median(waits))
    return Check(
        "timer-resolution",
        "timer",
        f"with a 1 ms timer asked for, a wait of 1 ms takes {tick * 1e3:.1f} ms",
        "Plug the PC in, turn its battery saver off, or lengthen the period.",
        warn=tick > max(period / 4, _FINE_WAIT),
    )


def real_time() -> Check:
    with system.scheduling.normal_priority():  # which puts back what was there
        allowed = system.scheduling.set_priority(50)
    return Check(
        "real-time-permission",
        "real-time priority",
        f"SCHED_FIFO is {'' if allowed else 'not '}permitted",
        "Add `YOU - rtprio 50` to /etc/security/limits.conf and log in again, or use the systemd "
        "unit. An idle PC does without.",
        warn=not allowed,
    )


def msgpack_extension() -> Check:
    slow = "fallback" in msgpack.Packer.__module__
    return Check(
        "msgpack-extension",
        "msgpack",
        "the pure-Python fallback" if slow else "the C extension",
        "Unset MSGPACK_PUREPYTHON, or run `pip install --force-reinstall msgpack`.",
        fail=slow,
    )


def serial_ports() -> list[dict[str, str]]:
    return [{"port": name, "description": text} for name, text in system.ports.listed().items()]


def port(name: str, period: float, usb_serial: Path | None = None) -> Iterator[Check]:
    if "://" in name or not system.ports.exists(name):  # opening it will say what is wrong
        return
    if (usable := system.ports.is_permitted(name)) is not None:
        yield Check(
            "port-permissions",
            "port permissions",
            f"{name} is {'' if usable else 'not '}open to you",
            "Run `sudo usermod -aG dialout $USER` and log in again.",
            fail=not usable,
        )
    if latency := system.ports.latency_timer(name, usb_serial):
        yield Check(
            "latency-timer",
            "FTDI latency timer",
            f"{latency.milliseconds} ms",
            latency.remedy,
            fail=latency.milliseconds / 1e3 > period / 2,
            warn=latency.milliseconds > 2,
        )


def baud_rate(config: Config, baud: int) -> Check:
    game = config.game
    state, command = wire_times(config, baud, with_earlier=True)
    return Check(
        "baud-rate",
        "baud rate",
        f"at {baud} baud a sample takes {state * 1e3:.1f} ms and a command {command * 1e3:.1f} ms "
        f"of the {game.period * 1e3:g} ms period, and an Uno's USB chip adds up to "
        f"{_UNO_USB_DELAY * 1e3:g} ms",
        "Raise the baud rate on both sides (250000 suits a 16 MHz AVR), or shorten the look-ahead.",
        fail=max(state, command) > game.period,
        warn=state + _UNO_USB_DELAY + command > game.period,
    )
