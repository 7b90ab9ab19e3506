"""Whether this PC and its port can keep the period."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import msgpack
import numpy as np
from serial.tools.list_ports import comports

from cfcontroller.config import Config
from cfcontroller.doctor import Check
from cfcontroller.protocol.budget import wire_times

USB_SERIAL = Path("/sys/bus/usb-serial/devices")
_UNO_USB_DELAY = 0.0041  # seconds; its USB chip forwards what it has only this often


def wake_up(period: float, seconds: float) -> Check:
    step, start, delays = min(period, 0.015), time.perf_counter(), list[float]()
    while (now := time.perf_counter()) < start + seconds or not delays:
        due = now + step - (now - start) % step
        time.sleep(due - now)
        delays.append(time.perf_counter() - due)
    median, p99, worst = np.percentile(delays, [50, 99, 100])
    return Check(
        "wake-up-jitter",
        "wake-up jitter",
        f"median {median * 1e3:.2f} ms, p99 {p99 * 1e3:.2f} ms, worst {worst * 1e3:.2f} ms, "
        f"against a period of {period * 1e3:g} ms",
        "Close other programs, run with --priority 50, or lengthen the period.",
        fail=median > period / 2,
        warn=worst > period / 2,
    )


def real_time() -> Check:
    try:
        policy, parameter = os.sched_getscheduler(0), os.sched_getparam(0)
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
        os.sched_setscheduler(0, policy, parameter)
        allowed = True
    except (OSError, AttributeError):
        allowed = False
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
    stable = {path.resolve(): path for path in Path("/dev/serial/by-id").glob("*")}
    return [
        {"port": str(stable.get(Path(port.device), port.device)), "description": port.description}
        for port in sorted(comports())
    ]


def port(name: str, period: float, usb_serial: Path = USB_SERIAL) -> Iterator[Check]:
    if "://" in name or not os.path.exists(name):  # opening it will say what is wrong
        return
    usable = os.access(name, os.R_OK | os.W_OK)
    yield Check(
        "port-permissions",
        "port permissions",
        f"{name} is {'' if usable else 'not '}open to you",
        "Run `sudo usermod -aG dialout $USER` and log in again.",
        fail=not usable,
    )
    timer = usb_serial / Path(name).resolve().name / "latency_timer"
    if timer.exists():
        batch = int(timer.read_text())
        yield Check(
            "latency-timer",
            "FTDI latency timer",
            f"{batch} ms",
            f"Run `echo 1 | sudo tee {timer}`. The udev rule of deploy/install.sh makes it last; "
            "`cfcontroller unpack udev` writes it out.",
            fail=batch / 1e3 > period / 2,
            warn=batch > 2,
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
