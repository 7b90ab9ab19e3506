from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path
from shutil import which

import pytest

from cfcontroller.protocol.messages import HOMING
from tests.firmware import builds, pin_maps
from tests.firmware.rigs import CoreRig, PythonRig
from tests.firmware.uno import Uno
from tests.firmware.wired import WiredRig


@pytest.fixture(scope="session")
def core_program(toolchain, tmp_path_factory):
    present = which("gcc") and all(
        Path(builds.output_of("gcc", f"-print-file-name={name}").strip()).is_absolute()
        for name in ("libasan.so", "libubsan.so", "libc.so")
    )
    toolchain(present, "gcc libc6-dev")
    return builds.sanitized_core(tmp_path_factory.mktemp("core"))


@pytest.fixture
def make_core(core_program):
    with ExitStack() as stack:
        yield lambda **shape: stack.enter_context(closing(CoreRig(core_program, **shape)))


@pytest.fixture(params=["python", pytest.param("c", marks=pytest.mark.deploy)])
def make_rig(request):
    return PythonRig if request.param == "python" else request.getfixturevalue("make_core")


@pytest.fixture(scope="session")
def emulator(toolchain, tmp_path_factory):
    tools = all(map(which, ("make", "gcc", "avr-gcc", "arduino-builder")))
    folders = "/usr/include/simavr", "/usr/share/arduino/hardware/arduino/avr"
    toolchain(
        tools and all(Path(folder).is_dir() for folder in folders),
        "make gcc libc6-dev gcc-avr avr-libc arduino-core-avr arduino-builder libsimavr-dev",
    )
    return builds.emulator(tmp_path_factory.mktemp("emulator"))


@pytest.fixture(scope="session")
def sketch(emulator, tmp_path_factory):
    return builds.sketch(tmp_path_factory.mktemp("sketch"))


@pytest.fixture
def uno(emulator, sketch):
    with closing(Uno(emulator, sketch)) as board:
        yield board


@pytest.fixture(scope="session")
def patient_sketch(emulator, tmp_path_factory):
    """For scripts that hold one command for many periods."""
    return builds.sketch(tmp_path_factory.mktemp("patient"), defines="-DMAX_TIMEOUT_US=60000000")


@pytest.fixture(scope="session")
def generated(emulator, tmp_path_factory):
    """The binary for a pin map's name, built once."""
    return cache(
        lambda name: pin_maps.built(pin_maps.configured(name), tmp_path_factory.mktemp(name))
    )


@pytest.fixture
def wire_up(emulator, generated):
    """Gives a WiredRig for a pin map's name. Carts with switches are homed, unless told not to."""
    with ExitStack() as stack:

        def wire_up(name, positions=(0.0, 0.0), *, homed=True):
            rig = WiredRig(emulator, generated(name), pin_maps.PIN_MAPS[name], positions)
            stack.enter_context(closing(rig))
            if homed and rig.state.mode in HOMING:
                rig.wait_for(rig.homing())
            return rig

        yield wire_up


@pytest.fixture(params=pin_maps.PIN_MAPS)
def wired(request, wire_up):
    """Each pin map in turn, idle."""
    return wire_up(request.param)
