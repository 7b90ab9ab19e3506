"""Whether a sample and its command fit a period of the shipped sketch, in emulated time."""

import pytest

from cfcontroller.protocol.framing import frame
from cfcontroller.protocol.messages import Command, encode
from tests.firmware.test_uno import begin

pytestmark = pytest.mark.deploy


def test_a_command_with_lookahead_7_acts_within_the_period_of_its_sample(uno):
    begin(uno, [0.0])
    waits = []
    for force in [0.1, -0.1] * 30:
        command = Command(uno.state.run, uno.state.step, [force] * 7, [-force] * 7)
        uno.wire += frame(encode(command, single=True))
        state = uno.tick()
        assert state.u1 == pytest.approx([force])
        waits.append(state.earlier[0])
    assert state.earlier[1:] == pytest.approx([0.1])
    print(f"A command acts {min(waits):.0f} to {max(waits):.0f} us into its period.")
    on_the_wire = (len(frame(encode(command, single=True))) + 50) * 10 / uno.baud * 1e6
    assert on_the_wire < max(waits) < 15000
