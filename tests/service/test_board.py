"""The host's side of a board: its fingerprint, its faults, homing and the zero. Over a real pty."""

import json
import math
from pathlib import Path

import pytest

from cfcontroller.protocol.flashed import fingerprint
from tests.support import PATIENT, call, config, eventually, finished, spawn, write_config
from tests.support.scripted import scripted
from tests.support.serving import serving, status

SHORT = PATIENT | {
    "horizon": 2,
    "trial.begin": "now",
    "trial.park": False,
    "limits.unexplained": math.inf,
}
HOMES = {
    "board.cart1.home": "A0",
    "board.cart1.home_position": -0.09,
    "board.cart2.home": "A1",
    "board.cart2.home_position": 0.09,
}


class Board:
    """Speaks as the firmware does."""

    def __init__(self, rig, changes=None):
        self.rig, self.settings = rig, config("arduino", SHORT | (changes or {}))
        self.file, self.boot = write_config(self.settings), 1
        self.trailing = [fingerprint(self.settings)]

    def say(self, mode=0, y=(0.0, 0.0)):
        self.rig.send(1, 1, self.boot, 15000, 2, 1, 1, *self.trailing)
        self.rig.state(mode=mode, y=y, u2=None)
        return self.rig.listen()

    def host(self, command="run", **options):
        self.boot += 1
        self.rig.run = 0
        return spawn(command, self.file, *self.rig.args, "--json", **options)

    def begin(self, y=(0.0, 0.0)):
        self.rig.run = eventually(lambda: [m for m in self.say(y=y) if m[0] == 3])[0][1]

    def until_it_ends(self, host, mode=0, y=(0.0, 0.0)):
        eventually(lambda: self.say(mode, y) is None or host.poll() is not None)
        return finished(host)

    def play(self, host, y=(0.0, 0.0)):
        self.begin(y)
        for step in range(3):
            self.rig.state(step=step, y=y, u2=None)
            self.rig.expect(4, step) if step < 2 else self.rig.expect(5)
        return self.until_it_ends(host, y=y)

    def one_run(self, y=(0.0, 0.0)):
        with self.host() as host:
            result = self.play(host, y)
        assert result.code == 0, result.err
        return result


@pytest.fixture
def rig():
    with scripted("serial") as rig:
        yield rig


def codes(result):
    return {finding["code"] for finding in result.json["findings"]}


@pytest.mark.parametrize("command", ["run", "doctor"])
def test_a_board_flashed_from_other_settings_is_never_started(rig, command):
    board = Board(rig)
    board.trailing = [fingerprint(board.settings.changed({"limits.force": 10}))]
    with board.host(command) as host:
        result = board.until_it_ends(host)
    assert result.code and "cfcontroller firmware" in result.out
    assert rig.heard == []


@pytest.mark.parametrize("trailing", [[], ["another rig's own"]])
def test_firmware_with_no_fingerprint_still_runs(rig, trailing):
    board = Board(rig)
    board.trailing = trailing
    assert "board-unchecked" in codes(board.one_run())


@pytest.mark.parametrize(
    ("mode", "cause", "said"),
    [
        (112, "lost-count", "cart 1's encoder"),
        (113, "lost-count", "cart 2's encoder"),
        (114, "too-many-edges", "more edges than the board can count"),
    ],
)
def test_a_lost_count_is_explained(rig, mode, cause, said):
    board = Board(rig)
    with board.host() as host:
        board.begin()
        rig.state(y=(0.0, 0.0), u2=None)
        rig.expect(4, 0)
        result = board.until_it_ends(host, mode, y=(math.nan, math.nan))
    assert (result.code, result.json["cause"]) == (3, cause) and said in result.err
    assert "moved-zero" in codes(board.one_run())


HOMING = [
    (119, (0.0, 0.0), "cart 1 slowly by hand until its switch at -90 mm closes"),
    (118, (-0.09, 0.0), "cart 2 slowly"),
    (116, (-0.09, 0.09), "take your hands off"),
    (116, (-0.18, 0.0), "board.cart1.metres_per_count or home_position is probably wrong"),
]


def be_homed(board, log):
    for mode, y, guidance in HOMING:
        eventually(lambda m=mode, y=y, text=guidance: board.say(m, y) or text in log.read_text())
    assert board.rig.heard == []


def test_a_run_guides_the_homing_and_starts_only_after_it(rig):
    board, log = Board(rig, HOMES), Path("err.log")
    with log.open("w") as file, board.host(stderr=file) as host:
        be_homed(board, log)
        result = board.play(host, y=(0.01, 0.01))
    assert result.code == 0 and "Homing is done" in log.read_text()
    assert not codes(result) & {"off-centre", "moved-zero"}


def test_doctor_guides_the_homing_before_it_judges_the_rig(rig):
    board, log = Board(rig, HOMES), Path("err.log")
    with log.open("w") as file, board.host("doctor", stderr=file) as host:
        be_homed(board, log)
        checks = board.until_it_ends(host).json["findings"]
    verdicts = {check["check"]: check["verdict"] for check in checks}
    assert verdicts["INFO"] == "ok" and "rig" not in verdicts


def test_excite_guides_the_homing_before_its_rounds(rig):
    board, log = Board(rig, HOMES), Path("err.log")
    with log.open("w") as file, board.host("excite", stderr=file):
        be_homed(board, log)
        board.begin()
    assert "Homing is done" in log.read_text()


def test_a_service_shows_the_homing_and_refuses_to_start(rig):
    board = Board(rig, HOMES)
    with serving(board.file, *rig.args, "--lockstep"):  # which is patient with a script's pauses
        eventually(lambda: board.say(117) == [] and status()["guidance"])
        assert "Slide cart 1" in call("ctl", "start").err
        eventually(lambda: board.say() == [] and status()["state"] == "idle")
        assert status()["guidance"] is None


def test_carts_left_off_centre_are_warned_of_then_and_at_the_next_boot(rig):
    board = Board(rig)
    assert not codes(board.one_run(y=(0.001, 0.0))) & {"off-centre", "moved-zero"}
    left = board.one_run(y=(0.0, -0.012))
    assert "off-centre" in codes(left) and "cart 2 at -12.0 mm" in left.err
    assert "moved-zero" not in codes(left)
    after = board.one_run()
    assert "moved-zero" in codes(after) and "cart 2 at -12.0 mm" in after.err
    assert "moved-zero" not in codes(board.one_run())


def test_a_killed_host_leaves_the_zero_in_doubt(rig):
    board = Board(rig)
    with board.host():
        board.begin()
    rig.listen()
    assert "unknown place" in board.one_run().err


@pytest.mark.parametrize("text", ["{", "7", "[[1]]", "[" * 5000])
def test_a_damaged_memory_is_replaced(rig, tmp_path, text):
    memory = tmp_path / "state" / "cfcontroller" / "last-positions.json"
    memory.parent.mkdir(parents=True)
    memory.write_text(text)
    Board(rig).one_run()
    assert len(json.loads(memory.read_text())) == 1
