"""A recording as columns, with the same names wherever they appear."""

import math
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.topics import Tick
from cfcontroller.config import Config
from cfcontroller.evaluation.smoothing import RunSmoother
from cfcontroller.io.console import note
from cfcontroller.model.description import numbered
from cfcontroller.recording.reader import Recording

_SCALARS = ("J1", "J2", "tau", "clipped", "missed", "reaction_us", "offset_us", "timestamp")


class Columns:
    def __init__(self, config: Config) -> None:
        game, states = config.game, config.state_names
        self._plant = config.plant
        self.u1, self.u2 = numbered("u1", game.m1), numbered("u2", game.m2)
        self.u2_command = numbered("u2_command", game.m2)
        self.w = [f"w_{name}" for name in states]
        self.measured = [f"{output.name}_measured" for output in config.plant.outputs]
        # Each player's target, for each state. A game without targets has no such columns.
        self.targets = [f"{name}_target{i}" for i in (1, 2) for name in states if game.targets]
        self.names = [
            *("t", *states, *self.u1, *self.u2, *self.u2_command),
            *(*numbered("u2_nash", game.m2), *numbered("u1_command", game.m1), *self.w),
            *(*self.measured, *numbered("u2_measured", game.m2), "step", *_SCALARS),
            *self.targets,
        ]
        self._absent = [[math.nan] * size for size in (game.m1, len(self.measured), game.m2)]

    @property
    def units(self) -> dict[str, str]:
        """Of every column. Empty if it has none, or if that is not known."""
        plant, m1, m2 = self._plant, len(self.u1), len(self.u2)
        x, y, u = ([one.unit for one in of] for of in (plant.states, plant.outputs, plant.inputs))
        known = {"t": "s", "tau": "s", "timestamp": "s", "reaction_us": "us", "offset_us": "us"}
        for names, units in (
            (plant.state_names + self.w + self.targets, 4 * x),
            (self.measured, y),
            (self.u1 + numbered("u1_command", m1), 2 * u[:m1]),
            (self.u2 + self.u2_command, 2 * u[m1:]),
            (numbered("u2_nash", m2) + numbered("u2_measured", m2), 2 * u[m1:]),
        ):
            known |= zip(names, units, strict=False)
        return {name: known.get(name, "") for name in self.names}

    def row(self, tick: Tick) -> list[float]:
        no_command, no_sample, no_telemetry = self._absent
        row = [
            *(tick["t"], *tick["x"].values(), *tick["u1"], *tick["u2"], *tick["u2_command"]),
            *(*tick["u2_nash"], *(tick["u1_ahead"][: len(self.u1)] or no_command), *tick["w"]),
            *(*(tick["y"] or no_sample), *(tick["telemetry"] or no_telemetry), tick["step"]),
            *(tick[name] + 0 for name in _SCALARS),  # type: ignore[literal-required]
            *(*tick.get("target1", []), *tick.get("target2", [])),
        ]
        if len(row) != len(self.names):
            raise ValueError(f"step {tick['step']} has the wrong sizes")
        return row


def most_moved(config: Config) -> list[int]:
    """The entries of x, and so of w, that Player 2 moves most: one for each of its inputs."""
    game, scales = config.game, config.scales
    reach = np.abs(game.B2 * scales.input[game.m1 :]).max(axis=1) / scales.state
    if scales.own:  # several are then alike, and rounding must not choose among them
        reach = reach.round(12)
    return list(np.argsort(-reach, kind="stable")[: game.m2].tolist())


class GameClock:
    """Seconds since the game's step 0, for a run's ticks in their order."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._begins: int | None = None
        self._ends = -1  # the step after the last one played, which holds the game's last state

    def time(self, tick: Tick) -> float:
        """NaN outside the game. All of a recording without phases is the game."""
        step = tick["step"]
        if "phase" not in tick:
            return step * self._period
        if tick["phase"] == "game":
            self._begins = step if self._begins is None else self._begins
            self._ends = step + 1
        if self._begins is None or step > self._ends:
            return math.nan
        return (step - self._begins) * self._period


def read_columns(recording: Recording, *, as_sent: bool = False) -> dict[str, Array]:
    """With `as_sent`, u1 and u2_command are what the motors were given, dead bands included."""
    columns, rows = Columns(recording.plan.config), array("d")
    with recording.checked():
        for topic, tick in recording.messages():
            if topic == "tick":
                if as_sent and "u1_sent" in tick:
                    tick = tick | {"u1": tick["u1_sent"], "u2_command": tick["u2_sent"]}
                rows.extend(columns.row(tick))
    matrix = np.frombuffer(rows).reshape(-1, len(columns.names))
    return dict(zip(columns.names, matrix.T, strict=True))


def smoothed_columns(recording: Recording) -> dict[str, Array]:
    """The first steps, smoothed, under the names of the columns that they improve on.

    Empty if the whole state was measured. J1 and J2 hold what is to be added to those columns.
    """
    plan = recording.plan
    smoother, last_step = RunSmoother.of(plan), 0
    if not smoother.needed:
        return {}
    with recording.checked():
        for topic, tick in recording.messages():
            if topic == "tick":
                last_step = tick["step"]
                if not smoother.room:
                    break
                smoother.add(tick)
        smoothed = smoother.smoothed(last_step)
    names = Columns(plan.config)
    labels = [*plan.config.state_names, *names.u2, *names.w, "J1", "J2"]
    costs = smoothed.cost_change[:, :2].cumsum(axis=0)
    values = np.hstack([smoothed.x, smoothed.u2, smoothed.w, costs])
    return dict(zip(labels, values.T, strict=True))


def measured_columns(path: Path) -> dict[str, Array]:
    """What the carts measured or were sent, free of the controller's model. NaN marks the rest."""
    recording = Recording(path)
    config = recording.plan.config
    table = read_columns(recording, as_sent=True)
    for finding in recording.findings():
        note(str(finding))
    found = {name: table[name] for name in ("t", "u1")}
    for name in (*config.state_names, "u2"):
        if np.isfinite(values := table.get(f"{name}_measured", np.nan)).any():
            found[name] = np.asarray(values)
    # A Player 2 on the rig plays gains that an excitation run does not know.
    if config.host_runs_player2 or not len(recording.plan.excitation):
        found["u2_command"] = table["u2_command"]
    return found


class MeasuredSteps(NamedTuple):
    """What any plant measured or was sent, with a row for each step. NaN marks the rest."""

    y: Array
    telemetry: Array
    u1: Array
    u2_command: Array


def measured_steps(recording: Recording, most: int) -> MeasuredSteps:
    """Up to `most` steps, from the first after any hold, in which the plant is far from x_op."""
    config = recording.plan.config
    widths = [config.ny, config.game.m2, config.game.m1, config.game.m2]
    steps = MeasuredSteps(*(np.full((most, width), math.nan) for width in widths))
    first, count = None, 0
    with recording.checked():
        for topic, tick in recording.messages():
            if topic != "tick" or (first is None and tick.get("phase") == "hold"):
                continue
            first = tick["step"] if first is None else first
            if not 0 <= (k := tick["step"] - first) < most:
                count = most
                break
            if tick["y"] and not tick.get("glitch"):
                steps.y[k] = tick["y"]
            if tick["telemetry"] and config.settings.sensors.telemetry:
                steps.telemetry[k] = tick["telemetry"]
            steps.u1[k] = tick.get("u1_sent", tick["u1"])
            steps.u2_command[k] = tick.get("u2_sent", tick["u2_command"])
            count = k + 1
    return MeasuredSteps(*(rows[:count] for rows in steps))
