"""The prepared answers, against the session that they stand in for."""

import math

import pytest

from cfcontroller.protocol import messages as wire
from tests.support import ENCODERS, config
from tests.support.bench import Bench


def at_step_10(changes):
    bench = Bench(config("lab", changes)).start().to_step(10)
    bench.frozen = True
    return bench, bench.session.reflex(8)


@pytest.mark.parametrize("changes", [{}, ENCODERS | {"control.player2": "host"}])
def test_its_answers_and_the_books_are_the_sessions_own(changes):
    (quick, reflex), (plain, _) = at_step_10(changes), at_step_10(changes)
    quick.period(5)
    for sample in quick.backlog:
        assert [reflex.answer(sample)] == plain.session.receive([sample], 1.0)
        plain.session.run.answer_left(1.5)
    quick.session.take_over(reflex, [1.0] * 5, [1.5] * 5)
    for bench in (quick, plain):
        bench.session.run.account()
    assert (len(quick.ticks), quick.ticks) == (15, plain.ticks)


@pytest.mark.parametrize(
    "change",
    [
        {"mode": wire.EMERGENCY},
        {"run": 0},
        {"step": 10},
        {"step": 12},
        {"seq": 0},
        {"u2": None},
        {"u2": [math.nan]},
        {"u1": [math.inf]},
        {"u1": []},
        {"y": [0.0] * 3, "u2": [0.0] * 2},
        {"y": [0.0, 0.0, -0.11, 0.0]},  # past limits.state
        {"y": [0.09, 1.9, 0.0, 0.0]},  # the force must be clipped
    ],
    ids=str,
)
def test_it_leaves_all_that_is_not_ordinary_to_the_session(change):
    bench, reflex = at_step_10({})
    bench.period()
    (sample,) = bench.backlog
    assert reflex.answer(sample._replace(**change)) is None
    assert reflex.answer(bench.rig.device.info) is reflex.answer(None) is None
    assert reflex.answer(sample)[2] == 11


def test_it_ends_before_the_step_that_is_answered_with_stop():
    bench = Bench(config()).start().to_step(37)
    assert len(bench.session.reflex(8).folds) == 2
    bench.stop()
    assert bench.session.reflex(8) is None
