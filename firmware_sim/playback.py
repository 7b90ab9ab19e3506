"""A recording as the world: each run gets the recorded samples, whatever it commands."""

import itertools
from collections.abc import Iterator

from cfcontroller.common.topics import Tick
from cfcontroller.protocol.messages import FAILED, IDLE
from cfcontroller.recording.reader import Recording
from firmware_sim.device import Forces
from firmware_sim.world import Reading


class Playback:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._last: list[float] | None = None
        resting, first = [], None
        with recording.checked():  # to its end, so that damage is found before a run
            for topic, message in recording.messages():
                if topic == "idle":
                    resting.append(message["y"])
                elif topic == "tick" and message["y"]:
                    first, self._last = first or message["y"], message["y"]
        self._idle = itertools.cycle(resting or [first])
        self._ticks: Iterator[Tick] = iter(())  # opened anew for each run
        self._next: Tick | None = None
        self._step: int | None = None

    def _read(self) -> Iterator[Tick]:
        with self._recording.checked():
            yield from (tick for topic, tick in self._recording.messages() if topic == "tick")

    def _at(self, step: int) -> Tick | None:
        while self._next and self._next["step"] < step:
            self._next = next(self._ticks, None)
        return self._next if self._next and self._next["step"] == step else None

    def read(self, now: float, starting: bool) -> Reading:
        reading, calibration = self._recorded(starting), self._recording.plan.config.calibration
        if reading.y and calibration:  # a recording holds SI units
            return reading._replace(y=calibration.to_readings(reading.y))
        return reading

    def _recorded(self, starting: bool) -> Reading:
        if self._step is None and not starting:
            return Reading(next(self._idle))
        if self._step is None:
            self._ticks = self._read()
            self._next = next(self._ticks, None)
        tick = self._at(0 if self._step is None else self._step + 1)
        summary = self._recording.summary or {}
        if summary.get("completed") and self._step == summary["steps"]:
            return Reading(self._last)  # the sample that ended the run, if its last ones were lost
        if self._next is None:  # the recording is over, and the host must not be left waiting
            return Reading(next(self._idle), FAILED)
        if not tick or not tick["y"]:
            return Reading(None)
        return Reading(tick["y"], IDLE, tick["u1_reported"])

    def begin(self, step: int | None, u2_command: Forces | None) -> Forces | None:
        self._step = step
        tick = None if step is None else self._at(step)
        return (tick and tick["telemetry"]) or None

    def apply(self, now: float, u1: Forces, u2_command: Forces | None, running: bool) -> None:
        if not running:
            self._step = None
