"""From a guessed file to a study, on an Uno and on a Mega that is wired quite differently."""

import pytest

from tests.firmware.pin_maps import configured
from tests.firmware.wired_day import wired_day
from tests.support.first_day import guess_for

pytestmark = pytest.mark.deploy


@pytest.mark.parametrize("name", ["uno", "mega"])
def test_the_four_commands_complete_and_report_the_true_cost(wire_up, tmp_path, name):
    day = wired_day(wire_up(name, homed=False), guess_for(configured(name)), tmp_path, trials=1)
    for command in "doctor", "excite", "identify", "experiment":
        assert day.commands[command].code == 0, day.commands[command].err
    print("Reported J1 is off by", ", ".join(f"{trial.error:+.2%}" for trial in day.trials))
    assert len(day.trials) >= 2 and all(abs(trial.error) < 0.03 for trial in day.trials)
    assert day.miscounted < 0.01
    assert day.commands["doctor"].json["move"]["verdict"] == "sound"
