"""From a guessed file to a study with no editing, judged by the simulator's true state."""

import pytest

from tests.support import config
from tests.support.first_day import first_day, guess_for


def test_four_commands_take_a_geared_rig_from_a_guess_to_a_whole_study(tmp_path):
    truth = config("geared")
    day = first_day(truth, guess_for(truth), tmp_path, trials=2, back_emf=7.7)
    assert [result.code for result in day.commands.values()] == [0] * 4
    trials = day.commands["experiment"].json["trials"]
    assert [trial["counted"] for trial in trials] == [True] * 4
    assert day.fitted.dead_band == pytest.approx([1.25, 1.25], rel=0.1)
    assert day.fitted.dry_friction == pytest.approx([0.9, 0.9], rel=0.1)
    assert day.fitted.game.tau == truth.game.tau  # the lag in software is the user's choice
    assert [trial["J1"] for trial in trials] == pytest.approx(day.true_J1, rel=0.03)
