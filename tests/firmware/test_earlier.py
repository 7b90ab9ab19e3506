"""STATE's `earlier`, on the Python rig and on the C core."""

import pytest

from cfcontroller.protocol.messages import STOP


@pytest.fixture
def rig(make_rig):
    rig = make_rig(wrap_after=2)
    rig.start([2.0])
    return rig


def test_it_tells_what_acted_before_a_command_and_only_for_that_period(rig):
    rig.command_at(6000, [-3.0])
    state = rig.tick()
    assert (state.earlier, state.u1) == ([6000, 2], [-3])
    assert rig.tick().earlier is None


def test_several_changes_give_the_mean_of_the_clipped_forces(make_rig):
    rig = make_rig(m1=2)
    rig.start([2.0, 1.0])
    rig.command_at(1000, [99.0, 1.0])
    rig.command_at(4000, [20.0, 5.0])
    rig.command_at(9000, [20.0, 5.0])  # a repeat is no change
    assert rig.tick().earlier == pytest.approx([4000, (2 * 1 + 20 * 3) / 4, 1])


@pytest.mark.parametrize(("microseconds", "force"), [(0, 7.0), (6000, 2.0)])
def test_it_is_left_out_when_one_force_acted_throughout(rig, microseconds, force):
    rig.command_at(microseconds, [force])
    assert rig.tick()[6:] == ([force], None, None)


def test_it_is_left_out_after_a_stall_and_after_stop(rig):
    rig.command_at(6000, [7.0])
    assert rig.tick(periods=2).earlier is None
    rig.command_at(6000, [8.0])
    rig.send(STOP)
    assert rig.tick().earlier is None
