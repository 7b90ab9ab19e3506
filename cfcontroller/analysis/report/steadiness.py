"""Whether the runs of a law that goes on learning are alike enough for a mean."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import stdtrit

from cfcontroller.analysis.interval import CONFIDENCE
from cfcontroller.analysis.report.differences import run_numbers
from cfcontroller.common.findings import Finding

_FLOOR = 0.01  # of the mean J1. A rig that repeats well makes any trend significant


def unsteady_findings(name: str, summaries: dict[int, dict[str, Any]]) -> Iterator[Finding]:
    """`summaries` are those of the runs in the mean, by number and in the order played."""
    if trend := _trend([summary["J1"] for summary in summaries.values()]):
        yield Finding(
            "cost-trend",
            f"J1 of {name} {'rises' if trend > 0 else 'falls'} by {abs(trend):.1%} over the runs "
            "in its mean, so their differences are not all scatter. Player 2 is still being "
            "learnt, or it or the rig drifts.",
            "Look at the figure `learning` before you quote the mean.",
        )
    changed = [n for n, summary in summaries.items() if summary.get("partner", {}).get("changes")]
    if changed:
        yield Finding(
            "partner-unsteady",
            f"Player 2 seemed to change in {run_numbers(changed)}, so the mean of {name} mixes "
            "partners, and includes the cost of learning again.",
            "Report the runs before and after the change separately.",
        )


def _trend(costs: list[float]) -> float:
    """A fitted line's rise from the first cost to the last, as a share of their mean.

    Zero unless it is significant by Student's t, and beyond the floor.
    """
    n = len(costs)
    if n < 3 or not (mean := float(np.mean(costs))) > 0:
        return 0.0
    place, shares = np.arange(n) - (n - 1) / 2, np.array(costs) / mean - 1
    slope = place @ shares / (place @ place)
    variance = np.sum((shares - slope * place) ** 2) / (n - 2) / (place @ place)
    significant = abs(slope) > stdtrit(n - 2, (1 + CONFIDENCE) / 2) * np.sqrt(variance)
    rise = float(slope * (n - 1))
    return rise if significant and abs(rise) > _FLOOR else 0.0
