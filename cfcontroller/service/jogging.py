"""The operator's jog button, as the service sees it."""

import time

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.control.trial.jog import LONGEST, Jog
from cfcontroller.service.loop import Loop
from cfcontroller.service.operator import Json
from cfcontroller.session.jog import JogRun

HOLD = 0.25  # seconds; the longest that one request keeps a jog going
_EFFORT_LASTS = 30.0  # seconds without a jog, after which the next is at its gentlest again


class Jogging:
    """`start` begins a jog, and `hold` only prolongs it. So no late request can begin one anew."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._run: JogRun | None = None  # the newest
        self._press: object = None  # the asker's name for it
        self._effort = 0

    def start(self, request: Json) -> None:
        """Only when the session is idle."""
        cart, direction = request.get("cart"), request.get("direction")
        if cart not in (1, 2) or direction not in (-1, 1):
            raise InputError("jog takes the cart 1 or 2, and the direction 1 or -1.")
        session, held_until = self._loop.session, _held_until(request)
        assert session.rig.state
        y, effort = np.array(session.rig.state.y), self._next_effort()
        jog = Jog(self._loop.config, int(cart) - 1, int(direction), y, effort)
        self._effort = effort
        self._run, self._press = session.prepare_to_jog(jog, held_until), request.get("press")
        session.start(self._run, time.perf_counter())

    def _next_effort(self) -> int:
        run = self._run
        if not run or time.perf_counter() > run.held_until + _EFFORT_LASTS:
            return 0
        return self._effort + bool(run.jog.ending and run.jog.ending.code == "jog-blocked")

    def hold(self, request: Json) -> None:
        run = self._in_progress(request)
        if run and time.perf_counter() <= run.held_until:
            run.held_until = max(run.held_until, _held_until(request))
        else:
            raise InputError(self._why_it_ended(request))

    def let_go(self, request: Json) -> None:
        """It ends no other run."""
        if self._in_progress(request):
            self._loop.end_run("let-go")

    def _in_progress(self, request: Json) -> JogRun | None:
        ours = self._loop.session.run is self._run and request.get("press") == self._press
        return self._run if ours else None

    def _why_it_ended(self, request: Json) -> str:
        run = self._run if request.get("press") == self._press else None
        if run and run.jog.ending:
            return str(run.jog.ending)
        if run and run.over:
            return f"One press lasts {LONGEST:g} s at most. Press again to go on."
        return f"The jog was stopped, or the page was not heard for {HOLD:g} s. Press again."


def _held_until(request: Json) -> float:
    """`expires`, from the clock that processes share to the session's."""
    expires = request.get("expires")
    if not isinstance(expires, int | float):
        raise InputError("A jog must say when it expires. Use the cockpit's buttons.")
    return time.perf_counter() + min(expires - time.monotonic(), HOLD)
