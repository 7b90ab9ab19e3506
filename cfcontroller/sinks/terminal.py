"""The sink that shows a run on standard error: a live panel on a terminal, else plain lines."""

import math
import sys
import time
from typing import TYPE_CHECKING, Any, NamedTuple

from cfcontroller.common.topics import Record, Tick
from cfcontroller.io.console import note, printable

if TYPE_CHECKING:
    from cfcontroller.model.description import PlantDescription

_TRACK = 41  # characters
_PANEL_EVERY, _LINE_EVERY = 0.05, 1.0  # seconds


class Labels(NamedTuple):
    """What the panel needs of a plant's description. It is plain text, so no numpy is loaded."""

    gauges: list[tuple[str, str, str]]  # each one's title, and its state's name and unit
    input_unit: str

    @classmethod
    def of(cls, plant: "PlantDescription") -> "Labels":
        shown = (plant.positions or range(len(plant.states)))[:4]
        return cls(
            [(plant.owners_of_states([i]), *plant.states[i]) for i in shown], plant.input_unit
        )


def gauge(value: float, span: float, mark: str) -> str:
    """`mark` on a line from -span to span."""
    line = "-" * (_TRACK // 2) + "+" + "-" * (_TRACK // 2)
    at = round((min(max(value / span, -1), 1) + 1) / 2 * (_TRACK - len(mark)))
    return f"|{line[:at]}{mark}{line[at + len(mark) :]}|"


class Terminal:
    def __init__(self, ticks: bool, events: bool) -> None:
        self._ticks, self._events, self._due = ticks, events, 0.0
        self._unshown: Tick | None = None
        self._run: dict[str, Any] = {}
        self._labels = Labels([], "")
        self._span = 1e-9
        self._phased = False
        self._live: Any = None
        self._console: Any = None
        if ticks and sys.stderr.isatty():
            from rich.console import Console

            console = Console(stderr=True, markup=False, highlight=False, emoji=False)
            self._console = None if console.is_dumb_terminal else console

    def handle(self, records: list[Record]) -> None:
        for topic, message in records:
            if topic == "plant":
                self._labels = message
            elif topic == "run":
                self._run, self._due, self._span = message, 0.0, message["travel"] or 1e-9
            elif topic == "tick" and self._ticks and self._run:
                self._show(message)
            elif topic == "event" and (self._events or message["kind"] == "warning"):
                self.close()
                note(f"{message['kind']}: {message['message']}")
            elif topic == "guide":
                note(message["text"])
            elif topic == "summary":
                self.close()
                if self._events:
                    if message.get("traceback"):
                        note(message["traceback"])
                    note("run {run}: {cause} at step {steps}, J1 {J1:.6g}, J2 {J2:.6g}, "
                         "{misses} misses".format(**message))  # fmt: skip
                    for warning in message.get("warnings", []):
                        note(f"warning: {warning}")

    def _show(self, tick: Tick) -> None:
        self._unshown = tick if time.monotonic() < self._due else None
        if self._unshown:
            return
        self._due = time.monotonic() + (_PANEL_EVERY if self._console else _LINE_EVERY)
        if self._console:
            from rich.live import Live
            from rich.text import Text

            if self._live is None:
                self._live = Live(console=self._console, auto_refresh=False, redirect_stderr=False)
                self._live.start()
            self._live.update(Text(self._panel(tick), no_wrap=True), refresh=True)
        else:
            states = " ".join(f"{name} {x:+.4f}" for name, x in list(tick["x"].items())[:4])
            note(f"{self._title(tick)}  {states}  u1 {tick['u1'][0]:+.3f}  {self._totals(tick)}")

    def _title(self, tick: Tick) -> str:
        phase = tick.get("phase", "game")
        self._phased |= phase in ("approach", "park")
        if self._phased:  # the rig's step is then not the game's
            return f"{self._run['law']}  {phase:8}  step {tick['step']}  t {tick['t']:.2f} s"
        of = f"/{self._run['steps']}" if self._run["steps"] else ""
        return f"{self._run['law']}  step {tick['step']}{of}  t {tick['t']:.2f} s"

    def _totals(self, tick: Tick) -> str:
        return f"|w| {math.hypot(*tick['w']):.4f}  J1 {tick['J1']:.5g}  misses {tick['misses']}"

    def _panel(self, tick: Tick) -> str:
        x, limit = tick["x"], self._run["force_limit"]
        gauges, force_unit = self._labels
        self._span = max([self._span, *(abs(x[state]) for _, state, _ in gauges)])
        lines = [self._title(tick)]
        for title, state, unit in gauges:
            track = gauge(x[state], self._span, f"[{title[-1]}]")
            lines.append(f"{title:7}{track} {x[state]:+9.4f} {unit}".rstrip())
        for name, force in (("u1", tick["u1"][0]), ("u2", tick["u2"][0])):
            line = f"{name:7}{gauge(force, limit, '#')} {force:+9.3f} {force_unit}".rstrip()
            lines.append(line + "  clipped" * (name == "u1" and tick["clipped"]))
        lines.append(f"{self._totals(tick)}  J2 {tick['J2']:.5g}  tau {tick['tau']:.3g} s")
        health = "sample missed" if tick["missed"] else "on time"
        lines.append(f"link   {health}, reaction {tick['reaction_us']:.0f} us")
        return printable("\n".join(lines))

    def close(self) -> None:
        if self._live:
            if self._unshown:  # the panel stays on the screen, so it should show the end
                self._due = 0.0
                self._show(self._unshown)
            self._live.stop()
            self._live = None
