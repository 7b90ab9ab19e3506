"""Costs of every law over a grid or random draws of the truth, in bounded memory."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np

from cfcontroller.analysis.axes import Axis, batches, check_together, scenarios
from cfcontroller.analysis.closed_loop import many_runs
from cfcontroller.analysis.instability import loop_instability
from cfcontroller.analysis.learning import PLAIN_CF, check_games, plain_cf, practised
from cfcontroller.analysis.true_actuators import DELAY_KEYS
from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.control.choice import choose_law
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.game.definition import model_of
from cfcontroller.plan import Plan
from cfcontroller.step.law import Law

MAX_RUNS = 10_000_000
MAX_WORK = 2_000_000_000  # steps of all runs together
KEPT = 1500  # runs for the plot and the table
_CHUNK_NUMBERS = 4_000_000
_CHUNK_RUNS = 4000
_CHUNK_LEARNERS = 16  # each has filters and a plan of its own, and they gain nothing from company


@dataclass(frozen=True)
class Sweep:
    plan: Plan
    laws: list[str]
    axes: list[Axis]
    steps: int
    draws: int | None = None
    seed: int = 0
    games: int = 1  # in a row, for a law that learns; the last one counts

    def __post_init__(self) -> None:
        check_together(self.axes)
        if self.runs > MAX_RUNS or self.runs * self.steps > MAX_WORK:
            raise InputError(
                f"The sweep has {self.runs:,} runs of {self.steps:,} steps; the limits are "
                f"{MAX_RUNS:,} runs and {MAX_WORK:,} steps in all. Use fewer points, or --draws."
            )
        check_games(self.games, self.runs * self.steps, learns=self._learns)

    @property
    def _learns(self) -> bool:
        return "cf" in self.laws and bool(self.plan.config.settings.control.adapt_partner)

    def _laws(self) -> dict[str, Law]:
        return {
            name: plain_cf(self.plan) if name == PLAIN_CF else choose_law(self.plan, name)
            for name in self.laws
        }

    @property
    def runs(self) -> int:
        return self.draws or math.prod(len(axis.values) for axis in self.axes)

    @property
    def columns(self) -> list[str]:
        per_law = [f"{name}_{law}" for law in self.laws for name in ("J1", "J2", *self.flags)]
        return [axis.label for axis in self.axes] + per_law + ["cf_worse"] * self._compared

    @property
    def flags(self) -> list[str]:
        """What is counted for each law, as `Outcomes` names it."""
        settings = self.plan.config.settings
        protects = bool(settings.limits.protect)
        solves = protects or bool(settings.control.constrained)
        return ["stopped"] + ["protected"] * protects + ["unsolved"] * solves

    @property
    def _compared(self) -> bool:
        return {"cf", "ref"} <= set(self.laws)

    def chunks(self) -> Iterator[Array]:
        """Rows that follow `columns`. Every law meets the same noise and the same losses."""
        config, random = self.plan.config, np.random.default_rng(self.seed)
        queued = sum(axis.values.max() for axis in self.axes if axis.name in DELAY_KEYS)
        z = model_of(config.game).size + int(queued) * max(config.game.m1, config.game.m2)
        numbers_per_run = self.steps * (z + 2) + 8 * z * z
        most = _CHUNK_LEARNERS if self._learns else _CHUNK_RUNS
        size, laws = min(max(_CHUNK_NUMBERS // numbers_per_run, 1), most), self._laws()
        for first in range(0, self.runs, size):
            numbers = np.arange(first, min(first + size, self.runs))
            if self.draws:
                points = [axis.draws(random, len(numbers)) for axis in self.axes]
            else:
                at = np.unravel_index(numbers, [len(axis.values) for axis in self.axes])
                points = [axis.values[i] for axis, i in zip(self.axes, at, strict=True)]
            yield self._rows(np.column_stack(points), laws, random)

    def _rows(self, points: Array, laws: dict[str, Law], random: np.random.Generator) -> Array:
        rows = np.empty((len(points), len(self.columns)))
        for batch in batches(self.axes, points):
            game = partial(scenarios, self.plan.config, self.axes, points[batch], self.steps)
            truth, results = game(random), {}
            for name, law in laws.items():
                # Spawned, so that the game that counts is the same however many come before it.
                earlier = (game(*random.spawn(1)) for _ in range(1, self.games))
                results[name] = many_runs(practised(law, earlier), truth)
            columns: list[Array | Mask] = [points[batch]]
            for outcomes in results.values():
                columns += [outcomes.costs, *(getattr(outcomes, flag) for flag in self.flags)]
            if self._compared:
                columns.append(results["cf"].costs[:, 0] > results["ref"].costs[:, 0] * (1 + 1e-9))
            rows[batch] = np.column_stack(columns)
        return rows

    def instabilities(self, points: Array) -> list[dict[str, str]]:
        """For each row of values of the axes, the cause for each law whose loop is unstable."""
        laws = {name: law for name, law in self._laws().items() if isinstance(law, LinearLaw)}
        causes = []
        for point in points:
            truth = scenarios(self.plan.config, self.axes, point[None], 1, np.random.default_rng(0))
            of_each = {
                name: loop_instability(self.plan, law, truth, 0) for name, law in laws.items()
            }
            causes.append({name: cause for name, cause in of_each.items() if cause})
        return causes

    def run(
        self, csv: IO[bytes] | None, progress: Callable[[float], None]
    ) -> tuple[dict[str, Any], dict[str, Array]]:
        """Exact statistics of all runs, and the columns of at most about KEPT of them."""
        names, done, kept = self.columns, 0, []
        total, low, high = (np.full(len(names), start) for start in (0.0, np.inf, -np.inf))
        pick = np.random.default_rng(0)
        if csv:
            csv.write((",".join(names) + "\n").encode())
        for rows in self.chunks():
            if csv:
                np.savetxt(csv, rows, "%.12g", ",")
            with np.errstate(over="ignore"):
                total += rows.sum(axis=0)
            low, high = np.minimum(low, rows.min(axis=0)), np.maximum(high, rows.max(axis=0))
            kept.append(rows[pick.random(len(rows)) * self.runs < KEPT])
            done += len(rows)
            progress(done / self.runs)
        stats = {
            name: {"mean": total[i] / done, "min": low[i], "max": high[i]}
            for i, name in enumerate(names)
        }
        counts = dict(zip(names, total.tolist(), strict=True))
        summary: dict[str, Any] = {"runs": done, "steps": self.steps, "laws": {}}
        for law in self.laws:
            costs = {cost: stats[f"{cost}_{law}"] for cost in ("J1", "J2")}
            summary["laws"][law] = costs | {
                flag: int(counts[f"{flag}_{law}"]) for flag in self.flags
            }
        if self._compared:
            summary["cf_worse"] = int(counts["cf_worse"])
        return summary, dict(zip(names, np.vstack(kept).T, strict=True))
