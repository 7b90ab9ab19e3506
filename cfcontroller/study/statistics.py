"""Means and paired differences, with Student's 95% intervals."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from cfcontroller.analysis.interval import Interval
from cfcontroller.analysis.report.gain import Costs, Gain
from cfcontroller.common import law_names
from cfcontroller.study.attempt import Attempt
from cfcontroller.study.design import Arm


class Mean(NamedTuple):
    """An arm's counted trials. A learning trial is kept apart, since it is not like the rest."""

    arm: Arm
    by_block: dict[int, Attempt]
    learning: tuple[Attempt, ...] = ()

    @classmethod
    def of(cls, arm: Arm, attempts: list[Attempt]) -> "Mean":
        counted = [attempt for attempt in attempts if attempt.counted and attempt.slot.arm is arm]
        by_block = {trial.slot.block: trial for trial in counted if not trial.learning}
        return cls(arm, by_block, tuple(trial for trial in counted if trial.learning))

    def apart(self) -> list["Mean"]:
        """Each learning trial by itself."""
        return [Mean(self.arm, {trial.slot.block: trial}) for trial in self.learning]

    @property
    def n(self) -> int:
        return len(self.by_block)

    @property
    def title(self) -> str:
        learning = any(trial.learning for trial in self.trials)
        return law_names.title(self.arm.law.name) + ", learning trial" * learning

    @property
    def trials(self) -> list[Attempt]:
        return list(self.by_block.values())

    def values(self, cost: str) -> list[float]:
        return [attempt.summary[cost] for attempt in self.by_block.values()]

    def interval(self, cost: str) -> Interval:
        return Interval.of(self.values(cost))


class Difference(NamedTuple):
    """One law less another under the same condition, paired within each block that has both."""

    law: Mean
    baseline: Mean

    @property
    def blocks(self) -> list[int]:
        return sorted(self.law.by_block.keys() & self.baseline.by_block.keys())

    @property
    def n(self) -> int:
        return len(self.blocks)

    @property
    def trials(self) -> list[Attempt]:
        """Both of each pair."""
        return [mean.by_block[block] for block in self.blocks for mean in (self.law, self.baseline)]

    def _paired(self, mean: Mean, cost: str) -> list[float]:
        """NaN for a prediction that a trial lacks."""
        return [mean.by_block[block].summary.get(cost, math.nan) for block in self.blocks]

    def interval(self, cost: str) -> Interval:
        ours, theirs = self._paired(self.law, cost), self._paired(self.baseline, cost)
        return Interval.of(np.subtract(ours, theirs).tolist())

    def share(self, cost: str) -> float:
        """The mean difference over the baseline's mean in the same blocks."""
        baseline = Interval.of(self._paired(self.baseline, cost)).mean
        return self.interval(cost).mean / baseline if baseline else math.nan

    def gain(self) -> Gain:
        def costs(mean: Mean) -> Costs:
            J1, predicted = self._paired(mean, "J1"), self._paired(mean, "J1_predicted")
            protected = sum(mean.by_block[block].protected for block in self.blocks)
            return Costs(mean.title, mean.arm.plan.config, J1, predicted, protected)

        condition = self.law.arm.condition
        return Gain.of(costs(self.law), costs(self.baseline), condition, self.interval("J1"))


class Statistics(NamedTuple):
    means: list[Mean]
    differences: list[Difference]

    @classmethod
    def of(cls, arms: list[Arm], attempts: list[Attempt]) -> "Statistics":
        """Each law is compared with every law that was named before it."""
        means = [Mean.of(arm, attempts) for arm in arms]
        differences = [
            Difference(later, earlier)
            for earlier, later in itertools.combinations(means, 2)
            if earlier.arm.condition == later.arm.condition
        ]
        return cls(means, differences)

    @property
    def listed(self) -> list[Mean]:
        """The means as a table has them, each after its learning trial."""
        return [one for mean in self.means for one in (*mean.apart(), mean)]

    def gains(self) -> list[Gain]:
        return [pair.gain() for pair in self.differences]
