"""Changing values in a configuration file, however it was written and saved."""

import os
import tomllib
from pathlib import Path

import pytest

from cfcontroller import load_config
from cfcontroller.common.errors import InputError
from cfcontroller.config.edit import edited

RIG = Path("rig.toml")
VALUES = {"plant.spring": 150.25, "plant.friction": [1.0, 2.0], "player1.dead_band": 0.5}
TEXT = """\
horizon = 10
[plant]
mass = 1
Spring = 100      # für Wagen
damper = 1

[player1]
Q = 1
R = 1

[player2]
Q = 1
R = 1
tau = 0.2
[limits]
force = 5
"""
EDITED = TEXT.replace("100   ", "150.25").replace("R = 1\n", "R = 1\ndead_band = 0.5\n", 1)
EDITED = EDITED.replace("damper = 1\n", "damper = 1\nfriction = [1.0, 2.0]\n")
REST = "player2 = {Q = 1, R = 1, tau = 0.2}\nlimits.force = 5\nhorizon = 10"


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_only_the_values_change(encoding, newline):
    RIG.write_text(TEXT, encoding, newline=newline)
    edited(RIG, VALUES).save()
    assert RIG.read_bytes() == EDITED.replace("\n", newline).encode(encoding)


@pytest.mark.parametrize(
    "text",
    [
        "plant = {mass = 1, spring = 100, damper = 1}  # mine\nplayer1 = {Q = 1, R = 1}\n",
        "plant.mass = 1\nplayer1.Q = 1\nplant.spring = 100  # mine\n"
        "plant.damper = 1\nplayer1.R = 1\n",
        "PLANT = {mass = 1, 'spring' = 100, damper =\u00a01}  # mine\nplayer1 = {Q = 1, R = 1}\n",
    ],
    ids=["inline", "dotted", "pasted"],
)
def test_other_layouts(text):
    RIG.write_text(text + REST)
    edited(RIG, VALUES).save()
    config = load_config(RIG)
    assert (config.carts.spring, config.carts.friction, config.dead_band[0]) == (
        150.25,
        (1, 2),
        0.5,
    )
    assert "# mine" in RIG.read_text()


def test_comments_inside_a_list_stay():
    masses = "mass = [\n  {},  # left\n  {},  # right\n]"
    RIG.write_text(TEXT.replace("mass = 1", masses.format(1, 2)))
    edited(RIG, {"plant.mass": [1.5, 2.5]}).save()
    assert RIG.read_text() == TEXT.replace("mass = 1", masses.format(1.5, 2.5))


def test_a_comment_above_a_heading_stays_with_it():
    def commented(text):
        return text.replace("[player", "# A motor\n[player")

    RIG.write_text(commented(TEXT))
    edited(RIG, VALUES).save()
    assert RIG.read_text() == commented(EDITED)


def test_each_change_has_a_backup_of_its_own_and_no_change_has_none():
    RIG.write_text(TEXT)
    backups = [edited(RIG, {"plant.spring": value}).save() for value in (1, 2, 2)]
    assert backups.pop() is None
    assert [tomllib.loads(path.read_text())["plant"]["Spring"] for path in backups] == [100, 1]


def test_a_link_and_permissions_stay():
    (real := Path("real.toml")).write_text(TEXT)
    real.chmod(0o640)
    RIG.symlink_to(real)
    backup = edited(RIG, VALUES).save()
    assert RIG.is_symlink() and real.read_text() == EDITED
    assert {path.stat().st_mode & 0o777 for path in (real, backup)} == {0o640}


def refused(edit, cause, content=TEXT):
    with pytest.raises(InputError, match=cause):
        edit.save()
    assert [path.read_text() for path in Path().iterdir()] == [content]


def test_a_read_only_file_is_left():
    RIG.write_text(TEXT)
    RIG.chmod(0o444)
    refused(edited(RIG, VALUES), "read-only")


def test_another_programs_change_is_left():
    RIG.write_text(TEXT)
    edit = edited(RIG, VALUES)
    RIG.write_text(TEXT + "# new")
    refused(edit, "Another program", TEXT + "# new")


def test_a_disk_that_fills_after_the_backup_leaves_the_file(monkeypatch):
    def fsync(file):
        if Path("rig.toml.bak1").exists():
            raise OSError(28, "No space left on device")

    RIG.write_text(TEXT)
    monkeypatch.setattr(os, "fsync", fsync)
    refused(edited(RIG, VALUES), "No space left")
