"""What can be learnt by listening to an idle rig."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import RigFault
from cfcontroller.config import Config
from cfcontroller.doctor import Check, pc
from cfcontroller.doctor.noise import sensor_noise
from cfcontroller.io.console import note
from cfcontroller.link.base import Address
from cfcontroller.link.connection import Connection
from cfcontroller.protocol.messages import RESET, RUNNING, Info, State, ahead, is_fault
from cfcontroller.safety.faults import fault, latched
from cfcontroller.safety.sample_guard import SampleGuard
from cfcontroller.safety.zero import zero_at_rest
from cfcontroller.service.loop import open_connection
from cfcontroller.session.homing import LONGEST_HOMING, Guide
from cfcontroller.session.known_rig import differences, mismatch

_BOOT = 4.0  # seconds; opening the port reboots an Uno
_MOST_SAMPLES = 100_000
_PATIENCE = 10.0  # seconds, for ten samples of a slow rig
_OVERTIME = 2.0  # seconds; a short --seconds may fall between two INFOs, or in a stall of this PC
_FEW = 10  # samples
_ENOUGH_IN_LOCKSTEP = 100  # samples, unless --seconds holds more periods
# If one of these fails, no force is sent. Poor timing does not matter to open-loop pulses.
_NEEDED_TO_MOVE = ("link", "rig", "INFO", "sensors")
Heard = list[tuple[float, State]]


class Fit(NamedTuple):
    """A rig that may be moved."""

    connection: Connection  # still open
    at_rest: Array  # its idle readings, a row for each sample


def listening_time(seconds: float, period: float) -> float:
    """--seconds, or enough for ten periods. A very slow rig is heard for four samples."""
    return max(seconds, min(10 * period, max(_PATIENCE, 3.5 * period)))


def check_idle(
    config: Config | None,
    address: Address,
    seconds: float,
    until_done: ExitStack,
    *,
    move: bool,
    reset: bool,
    lockstep: bool,
) -> tuple[list[Check], Fit | None]:
    """The findings on the port and the rig, and the rig if it is fit to be moved.

    The link stays open until `until_done` closes.
    """
    found: list[Check] = []
    try:
        wire = open_connection(config, address, lockstep) if config else Connection(address, 0.0)
        until_done.callback(wire.close)
        wire.open_side()
        if reset:
            _reset(wire, _first_sample_within(config))
        info, heard, garbage = _listen(config, wire, seconds, lockstep)
        on_rig = list(
            findings(config, info, heard, garbage, trust_units=not move, timed=not lockstep)
        )
    except RigFault as problem:
        on_rig = [Check(problem.cause, "link", problem.cause, problem.message, fail=True)]
    if address.serial:  # after opening it, which lowers the latency timer where that is allowed
        found += pc.port(address.serial, config.game.period if config else 0.015)
        found += [pc.baud_rate(config, address.baud)] if config and not lockstep else []
    found += [item for item in on_rig if not (address.telemetry and item.check == "telemetry")]
    unfit = any(item.verdict == "fail" and item.check in _NEEDED_TO_MOVE for item in on_rig)
    if unfit or not config:
        return found, None
    return found, Fit(wire, _readings(config, [state for _, state in heard]))


def _first_sample_within(config: Config | None) -> float:
    """Seconds."""
    return max(_BOOT, 2 * config.game.period) if config else _BOOT


def _reset(wire: Connection, seconds: float) -> None:
    """Ask a latched rig to clear its fault, until it has or the time is up. That moves nothing."""
    deadline = time.perf_counter() + seconds
    while time.perf_counter() < deadline:
        samples = [message for message in wire.receive(0.02) if isinstance(message, State)]
        if samples and not is_fault(samples[-1].mode):
            return
        if samples:
            wire.send((RESET, samples[-1].seq))


def _listen(
    config: Config | None, wire: Connection, seconds: float, lockstep: bool
) -> tuple[Info | None, Heard, int]:
    """The rig's INFO, its samples with their arrival times, and the garbage among them.

    A homing is guided first, unless the INFO shows that the board must be reflashed.
    """
    info, heard, before, guide = None, Heard(), 0, Guide(config, note)
    deadline = time.perf_counter() + _first_sample_within(config)
    home_by, most = time.perf_counter() + LONGEST_HOMING, _MOST_SAMPLES
    if lockstep and config:  # its idle clock may run far ahead of ours
        most = min(max(config.periods(seconds), _ENOUGH_IN_LOCKSTEP), most)
    while len(heard) < (most if info else _MOST_SAMPLES):
        lacking = bool(heard) and (info is None or len(heard) < _FEW)
        if time.perf_counter() >= deadline + (_OVERTIME if lacking else 0.0):
            break
        for message in wire.receive(0.02):
            if isinstance(message, Info):
                info = message
                continue
            stale = config and info and differences(info, config)
            if not stale and wire.arrived < home_by and guide.follow(message):
                heard.clear()
                deadline = wire.arrived + _BOOT
            elif not heard:  # the measurement begins with the first sample
                heard.append((wire.arrived, message))
                deadline, before = wire.arrived + seconds, wire.garbage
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
    timed: bool = True,
) -> Iterator[Check]:
    """Without `trust_units`, the readings are not held against limits.state.

    Unless it is `timed`, the rig's clock need not keep to ours.
    """
    if len(heard) < 3:
        remedy = (
            "Check its power, the port, the baud rate and the keys, or listen for more --seconds."
        )
        detail = f"{len(heard)} samples and {garbage} unreadable messages"
        yield Check("no-rig", "rig", detail, remedy, fail=True)
        return
    last = heard[-1][1]
    if last.mode:
        problem = fault("busy", run=last.run) if last.mode == RUNNING else latched(last.mode)
        can_reset = "--reset" in problem.message
        forceless = " `doctor --reset` does so with no force." if can_reset else ""
        detail = f"it is in mode {last.mode}"
        yield Check(problem.cause, "rig", detail, problem.message + forceless, fail=True)
    if info is None:
        remedy = "Have the rig send it four times a second when idle."
        yield Check("rig-info", "INFO", "none came", remedy, fail=True)
        return
    wrong = differences(info, config) if config else []
    yield Check(
        "rig-info",
        "INFO",
        "; ".join(wrong)
        or "protocol {version}, {period_us} us, ny {ny}, m1 {m1}, m2 {m2}".format(**info._asdict()),
        mismatch(wrong, config).finding.remedy if config else "",
        fail=wrong,
    )
    if timed:
        yield from _timing(heard, max(info.period_us, 1) / 1e6)
        yield _loss(heard, garbage)
    else:
        yield Check("rig-period", "period", "not judged in lockstep")
        yield Check("rig-jitter", "jitter", "not judged in lockstep")
        yield Check("sample-loss", "loss", "not judged in lockstep")
    if config and not wrong:
        yield from _sensors(config, [state for _, state in heard], trust_units)


def _readings(config: Config, states: list[State]) -> Array:
    """A row for each sample, after the configured calibration."""
    calibration = config.calibration
    return np.array([calibration.to_si(state.y) if calibration else state.y for state in states])


def _timing(heard: Heard, period: float) -> Iterator[Check]:
    count = np.array([ahead(state.seq, heard[0][1].seq) for _, state in heard])
    arrival = np.array([when for when, _ in heard])
    # The median over pairs half a record apart, which a stall of this PC does not move.
    half = len(heard) // 2
    measured = np.median((arrival[half:] - arrival[:-half]) / (count[half:] - count[:-half]))
    error = abs(measured / period - 1)
    yield Check(
        "rig-period",
        "period",
        f"{measured * 1e3:.3f} ms on this PC's clock; the rig says {period * 1e3:g} ms",
        "Check the firmware's clock, and that it keeps absolute deadlines.",
        fail=error > 0.05,
        warn=error > 0.01,
    )
    delay = arrival - count * measured
    median, p99 = np.percentile(np.abs(delay - np.median(delay)), [50, 99])
    yield Check(
        "rig-jitter",
        "jitter",
        f"median {median * 1e3:.2f} ms, p99 {p99 * 1e3:.2f} ms",
        "Check the latency timer and the PC's load, and avoid USB hubs and Wi-Fi.",
        warn=p99 > period / 2,
    )


def _loss(heard: Heard, garbage: int) -> Check:
    sent = ahead(heard[-1][1].seq, heard[0][1].seq) + 1
    lost = 1 - len(heard) / sent
    return Check(
        "sample-loss",
        "loss",
        f"{lost:.1%} of {sent} samples, and {garbage} unreadable messages",
        "Check the cable, the ground and the baud rate, and keep motor leads away from the link.",
        fail=lost > 0.1,
        warn=lost > 0.01 or garbage,
    )


def _sensors(config: Config, states: list[State], trust_units: bool) -> Iterator[Check]:
    guard, calibration = SampleGuard(config), config.calibration
    may_rest_outside = config.scales.own or config.unstable
    check = guard.check if trust_units and not may_rest_outside else guard.check_form
    try:
        for state in states:
            check(calibration.to_si(state.y) if calibration else state.y, state.u2, state.u1)
    except RigFault as problem:
        yield Check(problem.cause, "sensors", problem.cause, problem.message, fail=True)
        return
    readings = _readings(config, states)
    yield sensor_noise(config, readings)
    if may_rest_outside:
        yield _rest(config, readings[-1])
    motors_off = all(state.mode != RUNNING for state in states)
    if motors_off and (zero := zero_at_rest(config, readings)):
        yield Check.of(zero, "zero")
    if config.settings.sensors.telemetry:
        absent = states[-1].u2 is None
        yield Check(
            "rig-telemetry",
            "telemetry",
            f"the samples carry {'no ' * absent}u2",
            "Set sensors.telemetry = false, or give --telemetry if Player 2 has a link of its own.",
            warn=absent,
        )


def _rest(config: Config, y: Array) -> Check:
    """Where the idle plant is. An empty tank or a hanging pole is no failure of the rig."""
    outputs, outside = config.plant.outputs, ~config.output_range.inside(y)
    detail = ", ".join(
        f"{output.name} is {output.text(y[i], 4)}" + " (outside its limits)" * int(outside[i])
        for i, output in enumerate(outputs)
    )
    remedy = (
        "That is no fault if the plant is really there, but bring it inside before a run. "
        "Otherwise check sensors.scale and sensors.offset."
    )
    waits = config.begin in ("catch", "release")
    return Check("rest-position", "rest", detail, remedy, warn=outside.any() and not waits)
