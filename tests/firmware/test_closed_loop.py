"""The real `cfcontroller run` process against the emulated Uno, over a pty."""

from pathlib import Path

import pytest

from cfcontroller.protocol.messages import IDLE, RUNNING, TIMED_OUT
from firmware_sim.testing import start_rig
from tests.firmware.builds import FIRMWARE, output_of
from tests.firmware.cable import RUN, Cable
from tests.support import run

pytestmark = pytest.mark.deploy
CONFIG = FIRMWARE / "uno.toml"


# With a wrong mass the look-ahead mispredicts, so J1 also depends on when each command lands.
@pytest.mark.parametrize("assumed_mass", [1.2, 1.5])
def test_j1_is_within_2_percent_of_the_python_simulator(uno, assumed_mass):
    config = Path("host.toml")
    config.write_text(CONFIG.read_text().replace("mass = 1.2", f"mass = {assumed_mass}"))
    conditions = {"physics": "continuous", "pace": 115200, "true": {"plant.mass": 1.2}}
    with start_rig(config, lockstep=True, **conditions) as rig:
        expected = run(*RUN, config, *rig.args).json
    with Cable(uno) as cable:
        found = cable.command(*RUN, config).json
    print(f"Host's mass {assumed_mass} kg: J1 {found['J1']:.4f} on the emulated Uno,", end=" ")
    print(f"{expected['J1']:.4f} on the Python simulator")
    assert (found["cause"], found["steps"], found["lost"]) == ("completed", 100, 0)
    assert found["J1"] == pytest.approx(expected["J1"], rel=0.02)
    assert found["stop_confirmed"] and uno.state.mode == IDLE and uno.forces == [0, 0]


def test_the_force_goes_to_zero_when_the_host_is_killed(uno):
    with Cable(uno) as cable, cable.host(*RUN, CONFIG):
        cable.until_step(10)
    for _ in range(6):  # limits.timeout, in whole periods
        assert uno.tick().mode == RUNNING and all(uno.forces)
    for _ in range(20):
        assert uno.tick().mode == TIMED_OUT and uno.forces == [0, 0]
    with Cable(uno) as cable:
        assert cable.command(*RUN, CONFIG, "--reset", "--duration=0.1").json["cause"] == "completed"


def test_fits_the_uno_with_no_heap(uno, sketch):
    with Cable(uno) as cable:
        assert cable.command(*RUN, CONFIG).json["cause"] == "completed"
    text, data, bss = map(int, output_of("avr-size", sketch).splitlines()[1].split()[:3])
    flash, static, stack = text + data, data + bss, uno.stack_bytes
    print(f"Flash: {flash} of 32256 bytes. RAM: {static} static and {stack} of stack, of 2048.")
    # The other half is for the user's encoders and drivers.
    assert flash < 32256 / 2 and static + stack < 2048 / 2
    assert "malloc" not in uno.symbols
