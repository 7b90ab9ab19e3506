"""Uploads by the real avrdude, to bootloaders on a pty."""

import os
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from cfcontroller.common.errors import RigFault
from cfcontroller.firmware.upload import upload
from cfcontroller.link.ports import open_serial
from tests.firmware.bootloaders import ATMEGA328P, ATMEGA2560, Stk500v1, Stk500v2
from tests.firmware.builds import output_of
from tests.support import call, config_file
from tests.support.avr import need_debians_tools

pytestmark = pytest.mark.deploy


@pytest.fixture(autouse=True)
def _tools(toolchain):
    need_debians_tools(toolchain)


@pytest.fixture
def hex_file():
    Path("image").write_bytes(bytes(range(250)) * 8)
    Path("a:b c").mkdir()
    subprocess.run(["avr-objcopy", "-Ibinary", "-Oihex", "image", "a:b c/x.hex"], check=True)
    return Path("a:b c/x.hex").absolute()


@pytest.mark.parametrize(
    ("board_type", "kind", "chip", "baud", "codes"),
    [
        ("uno", Stk500v1, ATMEGA328P, 115200, []),
        ("nano", Stk500v1, ATMEGA328P, 57600, ["old-bootloader"]),
        ("mega", Stk500v2, ATMEGA2560, 115200, []),
    ],
    ids=["uno", "old nano", "mega"],
)
def test_the_board_holds_the_sketch(board_type, kind, chip, baud, codes):
    rig = config_file("bench", {"control.player2": "host"})
    before = call("firmware", rig, "-o", "sketch", "--json").json["findings"]
    with closing(kind(chip, baud)) as board:
        os.symlink(board.port, "-my port; $x")
        flags = "--type", board_type, "--flash", "-my port; $x", "--json"
        result = call("firmware", rig, "-o", "sketch", *flags)
    assert result.code == 0, result.err
    assert board.holds(result.json["hex"])
    assert [found["code"] for found in result.json["findings"] if found not in before] == codes


def test_a_new_nano_gets_no_warning(hex_file):
    with closing(Stk500v1(ATMEGA328P)) as board:
        assert upload(hex_file, "nano", Path(board.port), print) == []
    assert board.holds(hex_file)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"baud": 57600}, "No bootloader answered"),
        ({"signature": b"\x1e\x94\x06"}, "not an Arduino Uno's"),
        ({"worn": 300}, "does not hold what was sent"),
    ],
)
def test_a_failed_upload_is_explained(hex_file, fault, said):
    with (
        closing(Stk500v1(**{"signature": ATMEGA328P} | fault)) as board,
        pytest.raises(RigFault, match=said),
    ):
        upload(hex_file, "uno", Path(board.port), print)


def test_a_port_that_a_controller_holds_is_left_alone(hex_file):
    with (
        closing(Stk500v1(ATMEGA328P)) as board,
        closing(open_serial(board.port, 115200)),
        pytest.raises(RigFault, match="is busy"),
    ):
        upload(hex_file, "uno", Path(board.port), print)
    assert set(board.flash) == {0xFF}


def test_make_flash():
    call("unpack", "firmware")
    with closing(Stk500v1(ATMEGA328P)) as board:
        output_of("make", "-C", "firmware", "flash", f"PORT={board.port}")
    assert board.holds("firmware/.build/firmware.ino.hex")
