"""The mishaps that have a size, against the true state."""

import numpy as np
import pytest

from cfcontroller.common.errors import InputError
from firmware_sim.conditions import conditions_from
from tests.support import config
from tests.support.bench import Bench


def played(name="lab", **mishap):
    """The true states, and how much too high each was read."""
    bench = Bench(config(name, {"limits.unexplained": np.inf}), **mishap).start(steps=40)
    bench.finish()
    x = bench.true_states()[:40]
    return x, np.array([tick["y"] for tick in bench.ticks[:40]]) - x @ bench.config.C.T


@pytest.mark.parametrize("size", [0.1, -0.1])
def test_counts_are_lost_one_way_on_one_cart(size):
    x, error = played(mishap="lost-counts", mishap_cart=2, mishap_size=size)
    travel = np.diff(x[:, 2])
    one_way = travel[travel * size > 0].sum()
    assert abs(one_way) > 0.002
    assert error[-1] == pytest.approx([0, 0, -0.1 * one_way, 0], abs=1e-12)


def test_a_zero_jumps_at_its_moment_and_stays():
    _, error = played(mishap="zero-jump", mishap_size=0.002, mishap_at=0.15)
    assert error[:, 0] == pytest.approx([0] * 10 + [0.002] * 30)
    assert not error[:, 1:].any()


def test_a_motor_gain_scales_what_its_first_push_does():
    none, usual, double = (played(mishap="motor-gain", mishap_size=g)[0][1] for g in (0, 1, 2))
    assert double - usual == pytest.approx(usual - none)
    assert abs(usual - none)[1] > 0.001


@pytest.mark.parametrize(
    "flags",
    [
        {"mishap": "motor-gain"},
        {"mishap": "lost-counts", "mishap_size": 1.5},
        {"mishap": "blocked", "mishap_size": 1},
        {"mishap_size": 1},
    ],
)
def test_a_size_that_is_missing_or_means_nothing_is_refused(flags):
    with pytest.raises(InputError, match="--mishap-size"):
        conditions_from(flags)
