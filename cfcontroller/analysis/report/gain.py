"""One law's gain over another, as measured and as predicted. Reports and studies both use it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from cfcontroller.analysis.interval import Interval
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config

# The least gap that counts, as a share of the baseline's J1. A rig that repeats well has a tiny
# interval, but no model is right to better than this.
_FLOOR = 0.01
_FLOOR_WITHOUT_INTERVAL = 0.02  # it must cover the scatter of single runs too
_MOST_NAMED = 3  # gains in one warning


class Costs(NamedTuple):
    """The runs of one law that enter a gain."""

    title: str
    config: Config
    measured: Sequence[float]  # each run's J1
    predicted: Sequence[float]  # the model's J1 from that run's start; NaN if there is none
    protected: int = 0  # the runs in which limits.protect acted

    @property
    def expected(self) -> float:
        """The mean prediction. It allows for neither reject_disturbance nor limits.protect."""
        if self.protected or self.config.settings.control.reject_disturbance:
            return math.nan
        return Interval.of(self.predicted).mean


class Gain(NamedTuple):
    """gain = 1 - mean J1 of the law / mean J1 of the baseline. NaN stands for what is not known."""

    law: str
    baseline: str
    condition: str
    measured: float
    half_width: float  # of the measured gain's 95% interval
    predicted: float
    protected: int = 0  # the runs, of both laws, in which limits.protect acted

    @classmethod
    def of(cls, law: Costs, baseline: Costs, condition: str, difference: Interval) -> "Gain":
        """`difference` is the law's J1 less the baseline's, paired or not."""
        whole = Interval.of(baseline.measured).mean
        return cls(
            law.title,
            baseline.title,
            condition,
            measured=_share(-difference.mean, whole),
            half_width=_share(difference.half_width, whole),
            predicted=_share(baseline.expected - law.expected, baseline.expected),
            protected=law.protected + baseline.protected,
        )

    @property
    def disagrees(self) -> bool:
        """Whether the prediction lies outside the interval, and beyond the floor."""
        alone = math.isnan(self.half_width)
        allowed = _FLOOR_WITHOUT_INTERVAL if alone else max(self.half_width, _FLOOR)
        return abs(self.measured - self.predicted) > allowed

    def __str__(self) -> str:
        """Such as "CF's gain over REF in J1: 3.7% ± 0.4% measured, 6.3% predicted."."""
        where = f" ({self.condition})" if self.condition else ""
        measured = f"{_percent(self.measured)} ± {_percent(self.half_width)} measured"
        if math.isnan(self.half_width):
            measured = f"{_percent(self.measured)} measured (too few runs for an interval)"
        known = not math.isnan(self.predicted)
        predicted = f"{_percent(self.predicted)} predicted" if known else "no prediction"
        text = f"{self.law}'s gain over {self.baseline} in J1{where}: {measured}, {predicted}."
        if self.protected:
            text += (
                f" limits.protect acted in {self.protected} of the runs, so this is not a "
                "comparison of the laws alone."
            )
        return text

    def names(self) -> dict[str, str]:
        return {"law": self.law, "baseline": self.baseline, "condition": self.condition}

    def to_dict(self) -> dict[str, Any]:
        """As --json has it."""
        return {
            "measured": self.measured,
            "low": self.measured - self.half_width,
            "high": self.measured + self.half_width,
            "predicted": self.predicted,
            "disagrees": self.disagrees,
        } | ({"protected_runs": self.protected} if self.protected else {})


def headline(gains: Sequence[Gain]) -> list[str]:
    """A line for each gain that was measured."""
    return [
        str(gain) + " They disagree." * gain.disagrees
        for gain in gains
        if not math.isnan(gain.measured)
    ]


def gain_findings(gains: Sequence[Gain]) -> list[Finding]:
    """One warning for all the gains that disagree with their predictions, or none."""
    wrong = [gain for gain in gains if gain.disagrees]
    if not wrong:
        return []
    sentences = ["The rig does not give the gain that its model predicts."]
    sentences += map(str, wrong[:_MOST_NAMED])
    if len(wrong) > _MOST_NAMED:
        sentences.append(f"{len(wrong) - _MOST_NAMED} more disagree.")
    remedy = (
        "Player 2's lag, a motor, the plant or the link probably differs from the configuration. "
        "Check the link with `cfcontroller doctor`, fit the rest with `cfcontroller excite` and "
        "`cfcontroller identify`, and repeat the runs."
    )
    if any(math.isnan(gain.half_width) for gain in wrong):
        remedy += " More runs of each law would show whether it is only scatter."
    return [Finding("gain-mismatch", " ".join(sentences), remedy)]


def _share(part: float, whole: float) -> float:
    return part / whole if 0 < whole < math.inf and math.isfinite(part) else math.nan


def _percent(share: float) -> str:
    return f"{round(100 * share, 1) + 0.0:.1f}%"  # the sum turns -0.0 into 0.0
