"""STOP from the service and the loop, where nothing else would send it in their place."""

from contextlib import closing

import pytest

from cfcontroller import make_plan
from cfcontroller.common.errors import RigFault
from cfcontroller.control.choice import choose_law
from cfcontroller.link.base import Address
from cfcontroller.protocol import messages as wire
from cfcontroller.service.loop import Loop, stopping_the_rig
from cfcontroller.service.signals import StopRequest
from tests.support import PATIENT, call, config, config_file, eventually
from tests.support.scripted import REST, scripted
from tests.support.serving import serving, status


class NoOutputs:
    watched = False

    def __getattr__(self, name):
        return lambda *arguments: None


def fail(error):
    def raiser(*arguments):
        raise error

    return raiser


@pytest.fixture
def in_a_run():
    """A scripted rig on a pty, and a loop in this process that has answered step 0."""
    plan = make_plan(config("paper", PATIENT))
    with scripted("serial") as rig:
        loop = Loop(plan.config, Address(serial=rig.args[1]), False, NoOutputs(), StopRequest())
        loop.connect()
        with closing(loop.connection):

            def idle_turn():
                rig.idle()
                loop.turn()

            eventually(lambda: idle_turn() or loop.session.state == "idle")
            loop.start(choose_law(plan, None), None)
            eventually(lambda: idle_turn() or rig.heard)
            rig.run = loop.session.run.number
            rig.state(step=0)
            eventually(lambda: loop.turn() or loop.session.state == "running")
            rig.expect(wire.COMMAND, 0)
            yield rig, loop


def hears_stop(rig):
    return eventually(lambda: [wire.STOP] in rig.listen(), seconds=10)


def test_ctl_stop_also_stops_another_controllers_run():
    with scripted("serial") as rig, serving(config_file("paper", PATIENT), *rig.args):
        rig.run = 77
        eventually(lambda: rig.state(step=3) or status()["connected"])
        assert rig.listen() == []
        assert call("ctl", "stop").code == 0
        assert hears_stop(rig)


def test_a_link_that_fails_only_on_reading_still_gets_stop(in_a_run):
    rig, loop = in_a_run
    loop.connection.link.receive = fail(RigFault("unplugged", "The port has gone."))
    loop.turn()
    assert hears_stop(rig)


def test_a_defect_in_the_session_itself_cannot_hold_back_stop(in_a_run):
    rig, loop = in_a_run
    loop.session.stop = fail(ZeroDivisionError())
    with pytest.raises(RigFault, match="ZeroDivisionError"), stopping_the_rig(loop):
        loop.end_run("operator")
    assert hears_stop(rig)


def test_a_request_to_stop_is_answered_in_the_same_turn(in_a_run):
    rig, loop = in_a_run
    loop.stop.cause = "SIGTERM"
    rig.state(step=1)
    loop.turn()
    assert eventually(rig.listen)[0] == [wire.STOP]


def test_a_fault_right_behind_an_ordinary_sample_gets_stop_and_no_command(in_a_run):
    rig, loop = in_a_run
    states = [
        wire.State(next(rig.seq), 0, mode, rig.run, step, REST, [0.0], [0.0])
        for step, mode in ((1, wire.RUNNING), (2, wire.EMERGENCY))
    ]
    loop.connection.link.receive = lambda wait: list(map(wire.encode, states))
    loop.turn()
    assert eventually(rig.listen)[0] == [wire.STOP]
