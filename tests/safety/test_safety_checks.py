"""Checks of the host that no ordinary run reaches, each on a fake clock."""

import math

import numpy as np
import pytest

from cfcontroller.common.errors import RigFault
from cfcontroller.plan.force_limits import ForceLimits
from cfcontroller.protocol import messages as wire
from cfcontroller.safety.sample_guard import SampleGuard
from tests.support import config
from tests.support.bench import Bench


def idle():
    bench = Bench(config("lab"))
    bench.until(lambda: bench.session.state == "idle")
    return bench


def running():
    return Bench(config("lab")).start().to_step(5)


def hear(bench, **changes):
    """Give the host a sample that follows its newest. Returns its answers."""
    newest = bench.session.rig.state
    return bench.session.receive([newest._replace(seq=newest.seq + 1, **changes)], bench.now)


def test_a_rig_that_falls_silent_before_the_run_begins_is_a_fault():
    bench = idle().start()
    bench.deaf = True
    assert bench.finish()["cause"] == "silence"


def test_a_sample_of_another_run_is_not_answered():
    bench = running()
    assert hear(bench, run=bench.session.run.number ^ 1, step=6) == []
    assert bench.session.result["cause"] == "busy"


def test_a_step_that_stands_still_is_not_answered_again():
    bench = running()
    assert hear(bench, step=5) == [] and bench.session.repeats == 1


def test_it_is_not_idle_while_another_controller_has_the_rig():
    bench = idle()
    hear(bench, mode=wire.RUNNING, run=7)
    assert bench.session.state == "connecting"


def test_stop_is_repeated_while_a_start_on_its_way_could_still_be_taken():
    bench = idle().start()
    bench.mute = True
    bench.period()
    bench.stop()
    bench.period(6)  # limits.timeout
    assert bench.session.state == "stopping"
    bench.period()
    assert bench.session.result["stop_confirmed"]


def test_a_stop_that_is_never_confirmed_is_a_fault():
    bench = running()
    bench.deaf = True
    bench.stop()
    assert (bench.finish()["cause"], bench.session.state) == ("not-stopped", "faulted")


def test_a_new_boot_number_ends_the_run_with_stop():
    bench = running()
    info = bench.session.rig.info
    assert bench.session.receive([info._replace(boot=info.boot ^ 1)], bench.now) == [(wire.STOP,)]
    assert bench.session.fault.cause == "reboot"


@pytest.mark.parametrize("field", ["version", "period_us", "ny", "m1", "m2"])
def test_a_rig_that_differs_in_any_way_is_refused(field):
    bench = idle()
    info = bench.session.rig.info
    bench.session.receive([info._replace(**{field: getattr(info, field) + 1})], bench.now)
    assert bench.session.fault.cause == "mismatch"


def test_an_idle_sample_that_is_not_finite_is_a_fault():
    bench = idle()
    hear(bench, y=[0.0, math.nan, 0.0, 0.0])
    assert bench.session.fault.cause == "non-finite"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_measurement_past_its_limit_is_refused_on_both_sides(sign):
    guard = SampleGuard(config("lab", {"limits.state": [0.1, 2, 0.1, 2]}))
    guard.check([0.0, 0.0, sign * 0.099, 0.0], [0.0], [0.0])
    with pytest.raises(RigFault) as refusal:
        guard.check([0.0, 0.0, sign * 0.101, 0.0], [0.0], [0.0])
    assert refusal.value.cause == "state-limit"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_run_refuses_it_too_when_the_filter_would_smooth_it_away(sign):
    changes = {"sensors.noise": 0.01, "limits.force": 1e6, "limits.state": [0.1, 99, 0.1, 99]}
    settings = config("lab", changes | {"limits.unexplained": np.inf})
    for position, kind in ((0.101, wire.STOP), (0.099, wire.COMMAND)):
        bench = Bench(settings).start().to_step(30)
        (answer,) = hear(bench, step=31, y=[sign * position, 0.0, 0.0, 0.0])
        assert answer[0] == kind


def test_each_player_is_clipped_to_its_own_limit():
    limits = ForceLimits(config("lab", {"control.player2": "host", "limits.force": [8, 2]}))
    assert limits.clip(np.array([[9.0, -9.0], [-9.0, 9.0]])).tolist() == [[8, -2], [-8, 2]]
