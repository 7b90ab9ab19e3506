"""A run's ticks and summary as the result that the Python API returns."""

import math
import warnings
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Tick
from cfcontroller.evaluation.results import RigRun
from cfcontroller.evaluation.smoothing import RunSmoother
from cfcontroller.game.costs import NAMES
from cfcontroller.plan import Plan
from cfcontroller.recording.findings import stored_findings
from cfcontroller.recording.protection import ProtectionColumns
from cfcontroller.recording.reader import Recording

MAX_TICKS = 10_000_000  # 900 MB for the two carts


class Trajectory:
    """Collects ticks, at eight bytes a number."""

    def __init__(self, plan: Plan) -> None:
        game = plan.config.game
        self._smoother = RunSmoother.of(plan)
        self._widths = {"t": 1, "x": game.n, "u1": game.m1, "u2": game.m2, "w": game.n}
        self._protection = ProtectionColumns(plan.config, excitation=len(plan.excitation) > 0)
        self._widths["protection"] = len(self._protection.added)
        self._numbers = array("d")
        self.ticks = 0

    def add(self, tick: Tick) -> None:
        row = [tick["t"], *tick["x"].values(), *tick["u1"], *tick["u2"], *tick["w"]]
        row += self._protection.added_in(tick)
        if len(row) != sum(self._widths.values()):
            raise ValueError(f"step {tick['step']} has the wrong sizes")
        self._numbers.extend(row)
        self._smoother.add(tick)
        self.ticks += 1

    def result(self, summary: dict[str, Any]) -> RigRun:
        """The last tick's forces acted for no whole period, so they are left out."""
        widths = list(self._widths.values())
        rows = np.array(self._numbers).reshape(-1, sum(widths))
        t, x, u1, u2, w, added = np.hsplit(rows, np.cumsum(widths)[:-1])
        if self._smoother.needed:
            smoothed = self._smoother.smoothed(summary["steps"])
            known = len(smoothed.x)
            x[:known], u2[:known] = smoothed.x, smoothed.u2
            w[:known] = smoothed.w
        if "game_steps" in summary:  # the game alone, as a simulation has it
            first = summary.get("game_step", len(t))
            game = slice(first, first + summary["game_steps"] + 1)
            t, x, u1, u2, w = t[: len(t[game])], x[game], u1[game], u2[game], w[game]
            added = added[game]
        costs = {name: summary.get(name, math.nan) for name in NAMES}
        return RigRun(
            t=t.ravel(),
            x=x,
            u1=u1[:-1],
            u2=u2[:-1],
            w=w[:-1],
            **costs,
            peak_force=float(np.abs(u1[:-1]).max(initial=0.0)),
            stopped_at=summary["steps"] if summary.get("message") else None,
            protection=added[:-1] if self._protection.added else None,
            findings=[finding.to_dict() for finding in stored_findings(summary)],
            partner=summary.get("partner"),
            summary=summary,
        )


def warnings_about(summary: dict[str, Any]) -> list[str]:
    """What a user of this run's numbers must be told."""
    return [str(warning) for warning in (*summary.get("warnings", []), *_cost_findings(summary))]


def _cost_findings(summary: dict[str, Any]) -> Iterator[Finding]:
    if summary.get("costs_estimated") and "smoothed_steps" not in summary:
        yield Finding(
            "old-costs",
            "Its summary dates from release 0.1, whose costs lean on the model where states are "
            "estimated.",
            "`cfcontroller report` gives them from smoothed states.",
        )
    if summary.get("costs_partial"):
        yield Finding(
            "costs-partial",
            f"The run ended early ({summary['cause']}), so its costs are partial.",
            "Do not compare them with a whole run's.",
        )


def load_recording(path: str | Path) -> RigRun:
    """A recorded run, in the form that `simulate` returns, with its `summary`.

    It runs no code that the recording names. Each warning about the run is a Python warning.
    """
    recording = Recording(Path(path))
    trajectory, last = Trajectory(recording.plan), None
    with recording.checked():
        for topic, message in recording.messages():
            if topic == "tick":
                trajectory.add(last := message)
            if trajectory.ticks > MAX_TICKS:
                raise InputError(
                    f"{path} has over {MAX_TICKS:,} steps, which is the limit in memory. "
                    "Use `cfcontroller export` to write it as CSV."
                )
        summary = recording.summary or _unfinished(recording.header, last)
        run = trajectory.result(summary | {"recording": str(path)})
        found = [*recording.findings(), *warnings_about(summary)]
    for warning in found:
        warnings.warn(str(warning), stacklevel=2)
    return run


def _unfinished(header: dict[str, Any], last: Tick | None) -> dict[str, Any]:
    """As much of a summary as the last tick holds."""
    so_far = {"steps": last["step"], "J1": last["J1"], "J2": last["J2"]} if last else {"steps": 0}
    ending = {"completed": False, "cause": "unfinished", "message": "", "costs_partial": True}
    return {"run": header["run"], "law": header["law"], **so_far, **ending}
