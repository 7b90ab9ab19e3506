"""What can be learnt by listening to an idle rig."""

import time
from collections.abc import Iterator

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import RigFault
from cfcontroller.config import Config
from cfcontroller.doctor import Finding, finding
from cfcontroller.doctor.noise import sensor_noise
from cfcontroller.link.connection import Connection
from cfcontroller.protocol.messages import RESET, RUNNING, Info, State, ahead
from cfcontroller.safety.faults import fault, latched
from cfcontroller.safety.sample_guard import SampleGuard
from cfcontroller.session.known_rig import differences

_BOOT = 4.0  # seconds; opening the port reboots an Uno
_MOST_SAMPLES = 100_000
Heard = list[tuple[float, State]]


def reset(wire: Connection) -> None:
    """Ask a latched rig to clear its fault, until it has or the time is up. That moves nothing."""
    deadline = time.perf_counter() + _BOOT
    while time.perf_counter() < deadline:
        samples = [message for message in wire.receive(0.02) if isinstance(message, State)]
        if samples and samples[-1].mode <= RUNNING:
            return
        if samples:
            wire.send((RESET, samples[-1].seq))


def listen(wire: Connection, seconds: float) -> tuple[Info | None, Heard, int]:
    """The rig's INFO, its samples with their arrival times, and the garbage among them."""
    info, heard, before = None, Heard(), 0
    deadline = time.perf_counter() + _BOOT
    while time.perf_counter() < deadline and len(heard) < _MOST_SAMPLES:
        for message in wire.receive(0.02):
            if isinstance(message, Info):
                info = message
            elif not heard:
                heard, deadline, before = (
                    [(wire.arrived, message)],
                    wire.arrived + seconds,
                    wire.garbage,
                )
            elif ahead(message.seq, heard[-1][1].seq) > 0:
                heard.append((wire.arrived, message))
    return info, heard, wire.garbage - before


def findings(
    config: Config | None,
    info: Info | None,
    heard: Heard,
    garbage: int,
    *,
    trust_units: bool = True,
) -> Iterator[Finding]:
    """Without `trust_units`, the readings are not held against limits.state."""
    if len(heard) < 3:
        remedy = (
            "Check its power, the port, the baud rate and the keys, or listen for more --seconds."
        )
        yield Finding(
            "rig", "fail", f"{len(heard)} samples and {garbage} unreadable messages", remedy
        )
        return
    last = heard[-1][1]
    if last.mode:
        problem = fault("busy", run=last.run) if last.mode == RUNNING else latched(last.mode)
        forceless = "" if last.mode == RUNNING else " `doctor --reset` does so with no force."
        yield Finding("rig", "fail", f"it is in mode {last.mode}", problem.message + forceless)
    if info is None:
        yield Finding(
            "INFO", "fail", "none came", "Have the rig send it four times a second when idle."
        )
        return
    wrong = differences(info, config) if config else []
    yield finding(
        "INFO",
        "; ".join(wrong)
        or "protocol {version}, {period_us} us, ny {ny}, m1 {m1}, m2 {m2}".format(**info._asdict()),
        "Change the configuration or the firmware so that they agree.",
        fail=wrong,
    )
    yield from _timing(heard, garbage, max(info.period_us, 1) / 1e6)
    if config and not wrong:
        yield from _sensors(config, [state for _, state in heard], trust_units)


def readings(config: Config, states: list[State]) -> Array:
    """A row for each sample, after the configured calibration."""
    calibration = config.calibration
    return np.array([calibration.to_si(state.y) if calibration else state.y for state in states])


def _timing(heard: Heard, garbage: int, period: float) -> Iterator[Finding]:
    count = np.array([ahead(state.seq, heard[0][1].seq) for _, state in heard])
    arrival = np.array([when for when, _ in heard])
    # The median over pairs half a record apart, which a stall of this PC does not move.
    half = len(heard) // 2
    measured = np.median((arrival[half:] - arrival[:-half]) / (count[half:] - count[:-half]))
    error = abs(measured / period - 1)
    yield finding(
        "period",
        f"{measured * 1e3:.3f} ms on this PC's clock; the rig says {period * 1e3:g} ms",
        "Check the firmware's clock, and that it keeps absolute deadlines.",
        fail=error > 0.05,
        warn=error > 0.01,
    )
    delay = arrival - count * measured
    median, p99 = np.percentile(np.abs(delay - np.median(delay)), [50, 99])
    yield finding(
        "jitter",
        f"median {median * 1e3:.2f} ms, p99 {p99 * 1e3:.2f} ms",
        "Check the latency timer and the PC's load, and avoid USB hubs and Wi-Fi.",
        warn=p99 > period / 2,
    )
    lost = 1 - len(heard) / (count[-1] + 1)
    yield finding(
        "loss",
        f"{lost:.1%} of {count[-1] + 1} samples, and {garbage} unreadable messages",
        "Check the cable, the ground and the baud rate, and keep motor leads away from the link.",
        fail=lost > 0.1,
        warn=lost > 0.01 or garbage,
    )


def _sensors(config: Config, states: list[State], trust_units: bool) -> Iterator[Finding]:
    guard, calibration = SampleGuard(config), config.calibration
    check = guard.check if trust_units else guard.check_form
    try:
        for state in states:
            check(calibration.to_si(state.y) if calibration else state.y, state.u2, state.u1)
    except RigFault as problem:
        yield Finding("sensors", "fail", problem.cause, problem.message)
        return
    yield sensor_noise(config, readings(config, states))
    if config.settings.sensors.telemetry:
        absent = states[-1].u2 is None
        yield finding(
            "telemetry",
            f"the samples carry {'no ' * absent}u2",
            "Set sensors.telemetry = false, or give --telemetry if Player 2 has a link of its own.",
            warn=absent,
        )
