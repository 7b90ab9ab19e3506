"""Lags and delays that `identify` finds in an excitation run, as each player's keys."""

import tomllib

import pytest

from cfcontroller.identify.drives import as_keys
from tests.identify.partners import excite
from tests.support import call, config


def test_a_lag_and_delays_are_printed_as_keys_that_load():
    true = {"player1.tau": 0.03, "player1.delay": 1, "player2.delay": 2, "plant.mass": [1.5, 0.9]}
    printed = call("identify", excite("e.mcap", config("lab"), true, 4)).out
    tables = tomllib.loads(printed.partition("Parameter")[0])
    assert tables["player1"] == pytest.approx({"tau": 0.03, "delay": 1}, rel=0.02)
    assert tables["player2"] == pytest.approx({"tau": 0.2, "delay": 2}, rel=0.02)
    assert tables["plant"]["mass"] == pytest.approx([1.5, 0.9], rel=0.01)
    config("lab", {f"{name}.{key}": x for name in tables for key, x in tables[name].items()})


@pytest.mark.parametrize("player1", [{}, {"delay": 2}])
def test_only_what_is_there_is_in_the_json(player1):
    true = {f"player1.{key}": value for key, value in player1.items()}
    facts = call("identify", excite("e.mcap", config("lab"), true, 3), "--json").json
    assert facts["player1"] == player1
    assert facts["player2"] == pytest.approx({"tau": 0.2}, rel=0.02)
    assert min(facts["plant_fit_percent"].values()) > 99


@pytest.mark.parametrize(
    ("dead_time", "tau", "keys"),
    [
        (0.005, 0, (0, 0)),  # Euler steps
        (0.019, 0, (0, 2)),
        (0.008, 0.002, (0, 1)),
        (0.02, 0.03, (0.03, 2)),  # a continuous lag
        (0.025, 0.03, (0.03, 2)),  # a sampled one
    ],
)
def test_seconds_become_whole_periods(dead_time, tau, keys):
    drive = as_keys(dead_time, tau, period=0.01)
    assert (drive.tau, drive.delay) == keys
