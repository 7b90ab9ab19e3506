import pytest

from cfcontroller.session.histogram import Histogram
from cfcontroller.session.schedule import Schedule

T = 0.015


def late_steps(arrivals, stamp=lambda k, when: k * T):
    schedule = Schedule(T)
    arrivals = enumerate(arrivals)
    return [k for k, when in arrivals if schedule.arrived(k, round(stamp(k, when) * 1e6), when)]


@pytest.mark.parametrize("skew", [-0.02, 0, 0.02])
def test_the_grid_follows_the_rigs_clock(skew):
    assert late_steps(100 + k * T * (1 + skew) + 0.002 * (k % 3) for k in range(10_000)) == []


def test_a_late_sample_is_a_miss_and_does_not_move_the_grid():
    delays = {5: 0.6, 6: 0.3, 9: 2.2, 10: 1.3}
    assert late_steps((k + delays.get(k, 0)) * T for k in range(20)) == [5, 9, 10]


def test_a_rig_that_pauses_costs_one_miss():
    arrivals = [(k + 7 * (k >= 5)) * T for k in range(40)]
    assert late_steps(arrivals, stamp=lambda k, when: when) == [5]


def test_a_lasting_delay_on_the_link_is_counted_before_the_grid_gives_in():
    assert late_steps((k + 2.7 * (k >= 5)) * T for k in range(40)) == list(range(5, 25))


def test_deadlines_that_pass_in_silence_are_counted():
    schedule = Schedule(T)
    schedule.arrived(0, 0, 1.0)
    assert [schedule.overdue(1 + periods * T) for periods in (0.2, 1.4, 1.6, 6.7)] == [0, 0, 1, 6]


def test_percentiles():
    histogram = Histogram()
    for value in range(1, 1001):
        histogram.add(value)
    assert histogram.summary() == pytest.approx({"median": 500, "p99": 990, "max": 1000}, rel=0.005)
