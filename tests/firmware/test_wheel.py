"""A wheel, made from the sdist and installed away from the checkout, carries everything."""

import os
import sys
from pathlib import Path

import pytest

from tests.firmware.builds import output_of
from tests.support import ROOT, call, config_file, run
from tests.support.avr import need_debians_tools

pytestmark = [pytest.mark.deploy, pytest.mark.cold]
# Pins 5 and 6 of a Mega cannot interrupt.
BOARDS = {"uno": {}, "nano": {}, "mega": {"board.cart2.encoder": [18, 19]}}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    output_of(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    pip = sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile"
    output_of(*pip, "--target", folder / "site", *folder.glob("*.whl"))
    return folder / "site"


@pytest.fixture(autouse=True)
def _the_wheel_comes_first(site, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(site))
    code = "from cfcontroller.firmware.shipped import shipped; print(shipped('deploy'))"
    assert Path(output_of(sys.executable, "-c", code).strip()).is_relative_to(site)


@pytest.mark.parametrize("board_type", BOARDS)
def test_each_board_builds_without_a_warning(toolchain, board_type):
    need_debians_tools(toolchain)
    rig = config_file("arduino", {"board.type": board_type} | BOARDS[board_type])
    result = run("firmware", rig, "-o", "sketch", "--build", "--json")
    assert result.code == 0, result.err
    built = result.json
    assert not {"compiler-warning", "low-memory"} & {found["code"] for found in built["findings"]}
    chip = b"atmega2560" if board_type == "mega" else b"atmega328p"
    assert chip in Path(built["elf"]).read_bytes() and Path(built["hex"]).is_file()
    print(board_type, built["memory"])


def test_it_unpacks_what_the_checkout_does():
    for name in "firmware", "systemd", "udev", "examples":
        assert run("unpack", name, "-o", f"wheel/{name}").code == 0
        assert call("unpack", name, "-o", f"checkout/{name}").code == 0
    output_of("diff", "-r", "wheel", "checkout")
    assert os.access("wheel/systemd/install.sh", os.X_OK)
