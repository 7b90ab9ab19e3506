"""One run: wait for the rig, run, stop."""

import math
import os
import time
from typing import Any

from cfcontroller.control.faults import fault
from cfcontroller.errors import RigFault
from cfcontroller.plan import Plan
from cfcontroller.protocol.messages import RUNNING
from cfcontroller.service.loop import Loop, LoopOptions, running

_PORT = 2.0  # seconds for a port to appear that was plugged in, or simulated, just now


def run_once(
    plan: Plan,
    options: LoopOptions,
    *,
    law: str | None = None,
    duration: float | None = None,
    reset: bool = False,
    wait: float = 10.0,
) -> tuple[dict[str, Any] | None, int]:
    """The summary, if a run began, and the number of any signal. Raises if none could begin."""
    with running(plan, options) as loop:
        _await_port(loop, options.address.serial, min(wait, _PORT))
        loop.connect()
        _await_rig(loop, wait, reset)
        if not loop.signal.number:
            loop.start(law, duration)
        while loop.session.run:
            loop.turn()
    return loop.session.result, loop.signal.number


def _await_port(loop: Loop, port: str | None, seconds: float) -> None:
    deadline = time.perf_counter() + seconds
    while (
        port and "://" not in port and not os.path.exists(port) and time.perf_counter() < deadline
    ):
        loop.turn()


def _await_rig(loop: Loop, wait: float, reset: bool) -> None:
    session, began, heard = loop.session, time.perf_counter(), False
    foreign_since = math.inf
    while session.phase != "idle" and not loop.signal.number:
        loop.turn()
        now, state = time.perf_counter(), session.rig.state
        if loop.wire is None:
            raise RigFault("unplugged", "The link broke before the run began. Reconnect the rig.")
        if session.fault and not session.resetting:
            if not (reset and state and state.mode > RUNNING):
                raise session.fault
            session.reset(now)
            reset = False
        if state and state.mode == RUNNING:
            # The run of a controller that has died ends by itself within the timeout.
            foreign_since = min(foreign_since, now)
            if now > foreign_since + min(2 * loop.plan.config.timeout, wait if reset else 1.0):
                raise fault("busy", run=state.run)
        if state and session.rig.info and not heard:
            began, heard = now + 25 * loop.plan.config.game.period, True  # the filter settles
        if now > began + wait:
            raise fault("no-rig", seconds=wait, heard=_heard(loop))


def _heard(loop: Loop) -> str:
    assert loop.wire
    if loop.session.rig.state:
        return "it sends STATE but no INFO, or is never idle"
    if loop.wire.garbage:
        return f"{loop.wire.garbage} unreadable messages came"
    return f"nothing came on {loop.wire.link.name}"
