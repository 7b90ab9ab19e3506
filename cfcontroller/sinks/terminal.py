"""The sink that shows a run on standard error: a live panel on a terminal, else plain lines."""

import math
import sys
import time
from typing import TYPE_CHECKING, Any, NamedTuple

from cfcontroller.common.topics import Record, Tick
from cfcontroller.io.console import note, printable

if TYPE_CHECKING:
    from cfcontroller.config import Config

_TRACK = 41  # characters
_PANEL_EVERY, _LINE_EVERY = 0.05, 1.0  # seconds


class Gauge(NamedTuple):
    """One line of the panel."""

    title: str
    name: str
    unit: str
    centre: float  # its operating point
    low: float  # its limits, which may be infinite
    high: float

    def text(self, value: float) -> str:
        return f"{value:.4g} {self.unit}".rstrip()


class Labels(NamedTuple):
    """What the panel needs of a configuration. It is plain values, so no numpy is loaded."""

    states: list[Gauge]
    inputs: list[Gauge]  # each player's first
    own_units: bool  # then each line has a scale of its own, and no fixed decimals
    input_unit: str = ""  # Player 1's, if its inputs share one

    @classmethod
    def of(cls, config: "Config") -> "Labels":
        plant, op = config.plant, config.op
        x, u = (op.x, *config.state_range), (op.u, *config.input_range)
        states = [
            Gauge(plant.owners_of_states([i]), *plant.states[i], *(float(row[i]) for row in x))
            for i in (plant.positions or range(len(plant.states)))[:4]
        ]
        inputs = [
            Gauge(plant.inputs[i].name, *plant.inputs[i], *(float(row[i]) for row in u))
            for i in (0, config.game.m1)
        ]
        return cls(states, inputs, config.scales.own, plant.input_unit)


class Protection(NamedTuple):
    """What limits.protect has done so far in a run."""

    steps: int = 0
    last_step: int = 0
    peak: float = 0.0

    def after(self, step: int, change: float) -> "Protection":
        return Protection(self.steps + 1, step, max(self.peak, change))

    def text(self, unit: str) -> str:
        if not self.steps:
            return "has not acted"
        peak = f"{self.peak:.3g} {unit}".rstrip()
        return f"acted in {self.steps} of the steps, last in {self.last_step}, by up to {peak}"


def track(value: float, low: float, high: float, mark: str, centre: float = 0.0) -> str:
    """`mark` on a line from low to high, with a + at `centre`."""

    def place(of: float, width: int) -> int:
        share = (of - low) / (high - low) if high > low else 0.5
        return round(min(max(share, 0), 1) * (_TRACK - width))

    line = ("-" * place(centre, 1) + "+").ljust(_TRACK, "-")
    at = place(value, len(mark))
    return f"|{line[:at]}{mark}{line[at + len(mark) :]}|"


def _first_inputs(tick: Tick) -> tuple[float, float]:
    return tick["u1"][0], tick["u2"][0]


class Terminal:
    def __init__(self, ticks: bool, events: bool) -> None:
        self._ticks, self._events, self._due = ticks, events, 0.0
        self._unshown: Tick | None = None
        self._run: dict[str, Any] = {}
        self._labels = Labels([], [], own_units=False)
        self._reach: dict[str, float] = {}  # each state's largest departure so far
        self._span = 1e-9
        self._phased = False
        self._protection = Protection()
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
                self._reach, self._protection = {}, Protection()
            elif topic == "protection":
                self._protection = self._protection.after(**message)
            elif topic == "tick" and self._ticks and self._run:
                self._show(message)
            elif topic == "event" and (self._events or message["kind"] == "warning"):
                self.close()
                note(f"{message['kind']}: {message['message']}")
            elif topic == "guide":
                note(message["text"])
            elif topic == "learnt" and self._events:
                note("partner: " + "\n  ".join(message))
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
            parts = [self._title(tick), self._values(tick), self._totals(tick)]
            note("  ".join(parts + [self._protected()] * bool(self._protection.steps)))

    def _protected(self) -> str:
        return f"protect {self._protection.text(self._labels.input_unit)}"

    def _values(self, tick: Tick) -> str:
        x, u1, (states, inputs, own_units, _) = tick["x"], tick["u1"][0], self._labels
        if own_units:
            pairs = [(state, x[state.name]) for state in states] + [(inputs[0], u1)]
            return "  ".join(f"{gauge.name} {gauge.text(value)}" for gauge, value in pairs)
        first = " ".join(f"{name} {value:+.4f}" for name, value in list(x.items())[:4])
        return f"{first}  u1 {u1:+.3f}"

    def _title(self, tick: Tick) -> str:
        phase = tick.get("phase", "game")
        self._phased |= phase in ("hold", "approach", "park", "brake")
        if self._phased:  # the rig's step is then not the game's
            return f"{self._run['law']}  {phase:8}  step {tick['step']}  t {tick['t']:.2f} s"
        of = f"/{self._run['steps']}" if self._run["steps"] else ""
        return f"{self._run['law']}  step {tick['step']}{of}  t {tick['t']:.2f} s"

    def _totals(self, tick: Tick) -> str:
        totals = f"J1 {tick['J1']:.5g}  misses {tick['misses']}"
        if self._labels.own_units:  # the length of w would mix them
            return totals
        return f"|w| {math.hypot(*tick['w']):.4f}  {totals}"

    def _about_zero(self, tick: Tick) -> list[str]:
        """The states on one scale, and the forces on another."""
        x, limit, (states, inputs, *_) = tick["x"], self._run["force_limit"], self._labels
        self._span = span = max([self._span, *(abs(x[state.name]) for state in states)])
        lines = []
        for title, name, unit, *_ in states:
            line = track(x[name], -span, span, f"[{title[-1]}]")
            lines.append(f"{title:7}{line} {x[name]:+9.4f} {unit}".rstrip())
        for name, gauge, force in zip(("u1", "u2"), inputs, _first_inputs(tick), strict=True):
            line = track(force, -limit, limit, "#")
            lines.append(f"{name:7}{line} {force:+9.3f} {gauge.unit}".rstrip())
        return lines

    def _within_limits(self, tick: Tick) -> list[str]:
        """Each line runs from limit to limit. A side with none grows with the run."""
        states, inputs, *_ = self._labels
        values = [*(tick["x"][state.name] for state in states), *_first_inputs(tick)]
        width = max(6, *(len(state.title) for state in states)) + 1
        lines = []
        for gauge, value in zip(states + inputs, values, strict=True):
            reach = max(self._reach.get(gauge.name, 0.0), abs(value - gauge.centre))
            self._reach[gauge.name] = reach
            low = gauge.low if gauge.low > -math.inf else gauge.centre - reach
            high = gauge.high if gauge.high < math.inf else gauge.centre + reach
            line = track(value, low, high, "#", gauge.centre)
            lines.append(f"{gauge.title:{width}}{line} {gauge.text(value)}")
        return lines

    def _panel(self, tick: Tick) -> str:
        draw = self._within_limits if self._labels.own_units else self._about_zero
        *states, u1, u2 = draw(tick)
        u1 += "  clipped" * tick["clipped"] + "  protected" * any(tick.get("protection", ()))
        lines = [self._title(tick), *states, u1, u2]
        if "protection" in tick:
            lines.append(self._protected())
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
