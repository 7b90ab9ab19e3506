"""What `cfcontroller firmware` writes and says, short of compiling it."""

from pathlib import Path

import pytest

from tests.support import call, config, write_config


def written(changes=None, folder="sketch"):
    return call("firmware", write_config(config("arduino", changes)), "-o", folder, "--json")


def codes(changes):
    return [finding["code"] for finding in written(changes).json["findings"]]


def test_the_folder_opens_in_the_arduino_ide_and_has_the_files_values():
    changes = {"period": 0.02, "link.baud": 250000, "limits.force": [12, 9], "limits.timeout": 0.06}
    assert codes(changes) == []
    assert [path.name for path in Path("sketch").glob("*.ino")] == ["sketch.ino"]
    header = Path("sketch/settings.h").read_text()
    for text in "BAUD = 250000", "PERIOD_US = 20000", "12.0f,", "9.0f,", "60000ul", "{0.1f, 0.1f}":
        assert text in header


def test_the_wiring_names_every_pin_in_the_table_and_the_diagram():
    home = {"board.cart2.home": "A3", "board.cart2.home_position": 0.09}
    written(home | {"board.cart1.direction": [8, 11], "board.cart1.full_force": -20.7})
    table, diagram, _ = Path("sketch/wiring.md").read_text().split("```")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
    assert ["11", "Driver 1", "IN2", "High for a positive force"] in rows
    assert ["A3", "Home switch 2", "NO", "Closes with the cart at 0.09 m"] in rows
    for pin in *range(2, 13), "A3":
        assert f" {pin} |" in diagram


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"limits.state": [0.1, 1, 0.1, 3]}, "count-rate"),
        ({"limits.state": [0.1, float("inf"), 0.1, 1]}, "count-rate"),
        ({"control.lookahead": 16}, "slow-link"),
        ({"period": 0.008}, "slow-link"),
        ({"link.baud": 500000}, "busy-board"),
        ({"board.emergency_stop": 13}, "boot-pin"),
        ({"board.cart2.encoder": ["A0", "A1"], "board.cart2.pwm": 5}, "audible-pwm"),
    ],
)
def test_what_may_go_wrong_is_said(changes, code):
    assert code in codes(changes)


@pytest.mark.parametrize(
    ("changes", "folder", "said"),
    [
        ({"link.baud": 230400}, "sketch", "link.baud"),
        ({"link.baud": 1000000}, "sketch", "loses bytes"),
        ({"period": 0.5, "limits.timeout": 2, "player2.tau": 2}, "sketch", "period"),
        ({}, "my sketch", "Arduino IDE"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_written(changes, folder, said):
    result = written(changes, folder)
    assert result.code == 2 and said in result.err
    assert not Path(folder).exists()
