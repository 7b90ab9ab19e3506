"""Intervals on problems whose answers are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from cfcontroller.identify.uncertainty import COVERAGE, covariance, half_widths, negligible


@pytest.mark.parametrize("memory", [0.0, 0.95])
def test_intervals_cover_a_line_whatever_the_memory_of_the_noise(memory):
    rng = np.random.default_rng(0)
    J = np.column_stack([np.ones(2000), np.linspace(-1, 1, 2000)])
    scores = []
    for _ in range(200):
        noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=len(J)))
        error = np.linalg.lstsq(J, noise, rcond=None)[0]
        scores.append(error / np.sqrt(np.diag(covariance(J, noise - J @ error, np.ones(2)))))
    assert np.mean(np.abs(scores) < COVERAGE) >= 0.95
    assert np.std(scores) > 0.8  # and they are not wide for nothing


def test_only_the_sum_of_two_like_terms_is_known():
    spread = covariance(np.ones((400, 2)), np.zeros(400), np.ones(2))
    assert np.sqrt(spread.sum()) == pytest.approx(1 / 20, rel=0.01)
    assert np.sqrt(spread[0, 0]) > 5
    assert negligible(np.array([0.6, 0.4]), spread, [0, 1]) == [1]


def test_terms_that_cannot_be_negative_bound_each_other():
    spread = covariance(np.ones((40_000, 2)), np.zeros(40_000), np.ones(2))
    widths = half_widths(np.eye(2), spread, room=np.array([0.6, 0.4]))
    assert widths == pytest.approx([0.6, 0.6], abs=0.02)
