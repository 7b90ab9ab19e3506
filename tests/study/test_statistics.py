"""The intervals against scipy, and by how often they hold the truth."""

from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from cfcontroller.analysis.interval import Interval
from cfcontroller.study.attempt import Attempt
from cfcontroller.study.design import Arm, Design, shuffled
from cfcontroller.study.statistics import Statistics

REF, CF = (Arm(SimpleNamespace(name=name), "", None) for name in ("ref", "cf"))


def study_of(ref, cf):
    """NaN stands for a trial that was left out."""
    costs = {"ref": ref, "cf": cf}
    attempts = []
    for slot in Design([REF, CF], len(ref), 0, None, False).slots:
        J1 = costs[slot.arm.law.name][slot.block - 1]
        attempts.append(Attempt(slot, Path(), {}, {"J1": J1}, "missed" if np.isnan(J1) else ""))
    return Statistics.of([REF, CF], attempts)


@pytest.mark.parametrize("n", [2, 3, 10, 40])
def test_means_and_differences_are_scipys(n):
    ref, cf = np.random.default_rng(n).normal([[18.0], [17.0]], 0.3, (2, n))
    means, (difference,) = study_of(ref, cf)
    for mean, values in zip(means, (ref, cf), strict=True):
        found = mean.interval("J1")
        expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
        assert (found.low, found.high) == pytest.approx(tuple(expected), rel=1e-9)
    found, expected = difference.interval("J1"), stats.ttest_rel(cf, ref)
    assert (found.low, found.high) == pytest.approx(tuple(expected.confidence_interval(0.95)))
    assert found.excludes_zero == (expected.pvalue < 0.05)
    assert difference.share("J1") == pytest.approx(cf.mean() / ref.mean() - 1)


def test_a_block_that_lacks_one_law_is_in_its_mean_but_in_no_pair():
    means, (difference,) = study_of([10, 20, 30, 40], [9, np.nan, 28, 37])
    assert [mean.n for mean in means] == [4, 3]
    assert means[0].interval("J1").mean == 25
    assert (difference.n, difference.interval("J1").mean) == (3, -2)


def test_one_trial_has_no_interval():
    interval = Interval.of([3.0])
    assert interval.mean == 3 and np.isnan(interval.low) and not interval.excludes_zero


def test_95_in_100_intervals_hold_the_truth_even_as_the_rig_drifts():
    random, studies = np.random.default_rng(0), 3000
    held = Counter()
    for _ in range(studies):
        ref, cf = random.normal([[18.0], [17.0]], [[0.1], [0.2]], (2, 5))
        mean = study_of(ref, cf).means[0].interval("J1")
        drift = np.linspace(0, 3, 5)
        difference = study_of(ref + drift, cf + drift).differences[0].interval("J1")
        held["mean"] += mean.low < 18 < mean.high
        held["difference"] += difference.low < -1 < difference.high
    for count in held.values():  # three standard deviations of the count are 1.2%
        assert count / studies == pytest.approx(0.95, abs=0.012)


def test_every_order_of_a_block_is_as_likely_and_the_seed_decides():
    orders = Counter(tuple(shuffled(3, 5, block)) for block in range(3000))
    assert len(orders) == 6 and stats.chisquare(list(orders.values())).pvalue > 0.01
    assert [shuffled(4, 1, b) for b in range(9)] != [shuffled(4, 2, b) for b in range(9)]
