"""One run: wait for the rig, run, stop."""

import math
import time
from typing import Any, NamedTuple

from cfcontroller import system
from cfcontroller.common.errors import RigFault
from cfcontroller.plan import Plan
from cfcontroller.protocol.messages import RUNNING, is_fault
from cfcontroller.safety.faults import fault, latched
from cfcontroller.service.loop import WAIT, Loop
from cfcontroller.service.process import LoopOptions, running
from cfcontroller.service.signals import StopRequest
from cfcontroller.session.homing import LONGEST_HOMING
from cfcontroller.session.host import HostState
from cfcontroller.step.law import Law

PORT_WAIT = 2.0  # seconds for a port to appear that was plugged in, or simulated, just now
_SETTLING = 25  # periods more, for the estimator's idle samples


class Request(NamedTuple):
    """The run that is wanted."""

    law: Law
    duration: float | None = None
    reset: bool = False  # first clear a fault that the rig has latched
    wait: float = 10.0  # seconds for the rig to answer


class Ending(NamedTuple):
    summary: dict[str, Any] | None  # None if a signal came before the run began
    signal: int  # 0 if none came


def run_once(plan: Plan, options: LoopOptions, request: Request) -> Ending:
    """A run in a process that is ours alone. Raises if none could begin."""
    with running(plan, options) as loop:
        await_port(options.address.serial, min(request.wait, PORT_WAIT), loop.stop)
        if not loop.stop.cause:
            loop.connect()
            make_run(loop, request)
    return Ending(loop.outputs.last_run, loop.stop.signal)


def await_port(port: str | None, seconds: float, stop: StopRequest) -> None:
    """Wait a while for a device that does not exist yet."""
    if port is None or "://" in port:
        return
    deadline = time.perf_counter() + seconds
    while not system.ports.exists(port) and time.perf_counter() < deadline and not stop.cause:
        time.sleep(WAIT)


def make_run(loop: Loop, request: Request) -> None:
    """Turn a connected loop until the run is over. Raises if it could not begin."""
    await_rig(loop, request.wait, reset=request.reset)
    if not loop.stop.cause:
        play_out(loop, request.law, request.duration)


def play_out(loop: Loop, law: Law, duration: float | None) -> None:
    """Start a run on an idle rig, and turn the loop until it is over."""
    loop.start(law, duration)
    while loop.session.run:
        loop.turn()


def await_rig(loop: Loop, wait: float, *, reset: bool) -> None:
    """Turn the loop until the rig is idle or a signal comes. Raises if it will not be idle."""
    session, config = loop.session, loop.config
    deadline, heard = time.perf_counter() + wait, False
    foreign_since, home_by = math.inf, time.perf_counter() + LONGEST_HOMING
    while session.state is not HostState.IDLE and not loop.stop.cause:
        loop.turn()
        now, sample = time.perf_counter(), session.rig.state
        if loop.connection is None:
            raise RigFault("unplugged", "The link broke before the run began. Reconnect the rig.")
        if session.fault and not session.resetting:
            if not (reset and sample and is_fault(sample.mode)):
                raise session.fault
            session.reset(now)
            reset = False
        if sample and sample.mode == RUNNING:
            # The run of a controller that has died ends by itself within the timeout.
            foreign_since = min(foreign_since, now)
            if now > foreign_since + min(2 * config.timeout, wait if reset else 1.0):
                raise fault("busy", run=sample.run)
        if sample and session.homing and now > home_by:
            raise latched(sample.mode)
        if sample and session.rig.info and (session.homing or not heard):
            deadline, heard = now + _SETTLING * config.game.period + wait, True
        if now > deadline:
            raise fault("no-rig", seconds=wait, heard=_heard(loop))


def _heard(loop: Loop) -> str:
    assert loop.connection
    if loop.session.rig.state:
        return "it sends STATE but no INFO, or is never idle"
    if loop.connection.garbage:
        hint = "; reflash the board if link.baud has changed" if loop.config.board else ""
        return f"{loop.connection.garbage} unreadable messages came{hint}"
    return f"nothing came on {loop.connection.link.name}"
