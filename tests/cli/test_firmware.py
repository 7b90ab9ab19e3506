"""The flags of `firmware`, and its choice of tools. No compiler is needed."""

import json
import os
import sys
from contextlib import closing
from pathlib import Path

import pytest

from cfcontroller.firmware import tools
from tests.firmware.bootloaders import ATMEGA328P, Stk500v1
from tests.support import call, config_file

# A stand-in that notes its arguments, with our temporary links followed. Its board is an old Nano.
ARDUINO_CLI = """
import json, os, pathlib, sys
words = sys.argv[1:]
real = [os.path.realpath(word) if "cfcontroller-" in word else word for word in words]
with open(os.environ["CALLS"], "a") as calls:
    print(json.dumps(real), file=calls)
if words[0] == "core":
    print("ID Installed Latest Name", os.environ["CORES"])
elif words[0] == "compile":
    into = pathlib.Path(words[words.index("--build-path") + 1])
    (into / "sketch.ino.elf").write_bytes(bytes(52))
    (into / "sketch.ino.hex").write_text(":00000001FF")
elif "arduino:avr:nano:cpu=atmega328old" not in words:
    sys.exit("avrdude: stk500_getsync() attempt 10 of 10: not in sync: resp=0x00")
"""


def firmware(*flags, example="arduino", folder="sketch"):
    return call("firmware", config_file(example), "-o", folder, *flags)


@pytest.fixture
def install(monkeypatch):
    """Empties the PATH. install(name, code) puts a Python program on it."""
    folder = Path("bin").absolute()
    folder.mkdir()
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setenv("CALLS", str(folder / "calls"))
    monkeypatch.setenv("CORES", "arduino:avr 1.8.6 1.8.6 Arduino AVR Boards")

    def program(name, code):
        (folder / name).write_text(f"#!{sys.executable}\n{code}")
        (folder / name).chmod(0o755)

    return program


def test_without_a_board_the_users_code_survives_new_settings():
    assert "hardware.cpp" in firmware(example="lab").out
    Path("sketch/hardware.cpp").write_text("mine")
    rig = config_file("lab", {"period": 0.02})
    result = call("firmware", rig, "-o", "sketch", "--type", "Mega", "--json").json
    assert result["type"] == "mega"
    assert "no-player2" in [finding["code"] for finding in result["findings"]]
    assert "PERIOD_US = 20000" in Path("sketch/settings.h").read_text()
    assert Path("sketch/hardware.cpp").read_text() == "mine"

    # With a [board] it would clash with the drivers.
    assert firmware().code == 2
    assert "hardware.cpp.bak" in firmware("--force").err
    assert Path("sketch/hardware.cpp.bak").read_text() == "mine"


def test_a_renamed_folder_gets_one_main_file():
    firmware()
    Path("sketch").rename("rig2")
    assert firmware(folder="rig2/").code == 0
    assert [path.name for path in Path("rig2").glob("*.ino")] == ["rig2.ino"]


@pytest.mark.parametrize("name", ["-rig", ".rig", "rig.", "aux", "COM3", "wägen", "r" * 64])
def test_a_name_that_the_ide_refuses(name):
    result = firmware(folder=name)
    assert result.code == 2 and "Arduino IDE" in result.err and not Path(name).exists()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--type", "due"], "uno, nano, mega"),
        (["--type", "mega"], "board.type"),
        (["--libraries", "absent"], "absent is not a folder"),
        (["--flash", ""], "/dev/ttyACM0"),
        (["--flash", "loop://"], "/dev/ttyACM0"),
    ],
)
def test_a_bad_flag_writes_nothing(flags, said):
    result = firmware(*flags)
    assert result.code == 2 and said in result.err and not Path("sketch").exists()


def test_a_missing_tool_or_core_gets_its_command(install, monkeypatch):
    def advice():
        result = firmware("--build")
        assert result.code == 2 and Path("sketch/sketch.ino").exists()  # for the IDE
        return result.err

    assert "sudo apt install arduino-builder arduino-core-avr avrdude" in advice()
    install("arduino-builder", "")
    monkeypatch.setattr(tools, "_DEBIAN_HARDWARE", Path("absent"))
    assert "AVR core is not installed" in advice()
    install("arduino-cli", ARDUINO_CLI)
    monkeypatch.setenv("CORES", "arduino:megaavr 1.8.8")
    assert "arduino-cli core install arduino:avr" in advice()


def test_arduino_cli_is_preferred_and_gets_its_documented_flags(install):
    install("arduino-cli", ARDUINO_CLI)
    install("arduino-builder", "raise SystemExit(1)")
    Path("a, b").mkdir()
    with closing(Stk500v1(ATMEGA328P)) as board:
        os.symlink(board.port, "cfrig")
        result = firmware("--type=nano", "--libraries=a, b", "--flash=cfrig", example="lab")
    assert result.code == 0 and "old bootloader. If the watchdog" in result.err

    _, compiled, *uploads = map(json.loads, Path("bin/calls").read_text().splitlines())
    nano, here = "arduino:avr:nano:cpu=atmega328", Path.cwd()
    assert compiled[:3] == ["compile", "--fqbn", nano]
    assert compiled[compiled.index("--libraries") + 1] == f"{here}/a, b"
    assert compiled[-1] == f"{here}/sketch"
    rest = ["--port", board.port, "--verify", "--input-file", f"{here}/sketch/build/sketch.ino.hex"]
    assert uploads == [["upload", "--fqbn", name, *rest] for name in (nano, f"{nano}old")]


def test_an_absent_port_is_a_fault(install):
    install("arduino-cli", ARDUINO_CLI)
    result = firmware("--flash", "absent")
    assert result.code == 3 and "absent does not exist" in result.err
    assert "upload" not in Path("bin/calls").read_text().split('"')
