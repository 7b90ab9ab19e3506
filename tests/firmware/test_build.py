"""`firmware --build` and the Makefile, with the real compiler."""

import re
from pathlib import Path

import pytest

from tests.firmware.bootloaders import image_of
from tests.firmware.builds import output_of
from tests.support import call, config_file
from tests.support.avr import edit, need_debians_tools, use_wire_and_a_library

pytestmark = pytest.mark.deploy
BEGIN = "void begin_plant() {"


@pytest.fixture(autouse=True)
def _tools(toolchain):
    need_debians_tools(toolchain)


def firmware(*flags, folder="sketch"):
    rig = config_file("bench", {"control.player2": "host"})
    return call("firmware", rig, f"--output={folder}", *flags)


def test_wire_and_a_users_library_build_under_any_path():
    parent = Path('-my "rig", it\'s {new} $HOME')
    sketch, libraries = parent / "sketch", parent / "my libraries"
    firmware(folder=sketch)
    use_wire_and_a_library(sketch, libraries)
    (sketch / "build").mkdir()
    (sketch / "build/notes.txt").write_text("mine")

    missing = firmware("--build", folder=sketch)
    assert missing.code == 2 and "Ruler.h belongs to a library, pass --libraries" in missing.err

    flags = "--build", "--type", "mega", f"--libraries={libraries}", "--json"
    built = firmware(*flags, folder=sketch).json
    assert b"ruler on" in image_of(built["hex"])
    assert Path(built["elf"]).parent == (sketch / "build").absolute()
    assert (sketch / "build/notes.txt").read_text() == "mine"
    assert "compiler-warning" not in [finding["code"] for finding in built["findings"]]

    sizes = output_of("avr-size", "-C", "--mcu=atmega2560", built["elf"])
    flash, ram = map(int, re.findall(r"(\d+) bytes", sizes))
    assert built["memory"] == {"flash": flash, "flash_size": 253952, "ram": ram, "ram_size": 8192}


def test_warnings_and_errors_name_the_users_file_and_a_failure_leaves_no_stale_binary(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    firmware()
    hardware = Path("sketch/hardware.cpp").absolute()
    use_wire_and_a_library("sketch", "Arduino/libraries")  # where the IDE keeps them
    edit(hardware, BEGIN, f"volatile char kept[700];\n{BEGIN} int spare; kept[micros()] = 1;")
    result = firmware("--build")
    assert result.code == 0 and re.search(r"[\d,]+ of 2,048 bytes of RAM", result.out)
    assert re.search(f"warning: {hardware}:\\d+:\\d+: unused variable .spare", result.err)
    assert "bytes of RAM for the stack" in result.err

    edit(hardware, "int spare;", "int spare; mistyped();")
    result = firmware("--build")
    assert result.code == 2 and re.search(f"{hardware}:\\d+:\\d+: error: .mistyped", result.err)
    assert "unused variable" not in result.err
    assert list(Path("sketch/build").iterdir()) == []


@pytest.mark.parametrize("size", [1500, 9000])
def test_a_sketch_that_does_not_fit_says_so(size):
    firmware()
    edit("sketch/hardware.cpp", BEGIN, f"volatile char kept[{size}];\n{BEGIN} kept[micros()] = 1;")
    result = firmware("--build")
    assert result.code == 2 and "does not fit the board" in result.err


def test_make_builds_the_unpacked_sketch_with_wire_and_a_library_and_no_warning_of_its_own():
    assert call("unpack", "firmware", "-o", "lab/bare").code == 0
    use_wire_and_a_library("lab/bare", "my libraries")
    for built_in in 1, 0:
        flags = f"DEFINES=-DBUILT_IN_PLANT={built_in} LIBRARIES='../../my libraries'"
        said = output_of("sh", "-c", f"make -C lab/bare {flags} 2>&1")
        assert set(re.findall(r"(\w+\.\w+):[\d:]+ warning:", said)) == {"twi.c", "Ruler.cpp"}
        assert (b"ruler on" in image_of("lab/bare/.build/bare.ino.hex")) != built_in
    assert not Path("build").exists()
