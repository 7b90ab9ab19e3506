"""What the tests that compile a sketch share."""

from pathlib import Path
from shutil import which

import pytest


def need_debians_tools(toolchain):
    tools = all(map(which, ("make", "arduino-builder", "avrdude")))
    toolchain(
        tools and Path("/usr/share/arduino/hardware/arduino/avr").is_dir(),
        "make arduino-builder arduino-core-avr avrdude",
    )
    if which("arduino-cli"):
        pytest.skip("left out: arduino-cli is installed, and would be used instead")


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))


def use_wire_and_a_library(sketch, libraries):
    """The library has a warning, as many do."""
    library = Path(libraries, "Ruler")
    library.mkdir(parents=True)
    (library / "Ruler.h").write_text("void begin_ruler();\n")
    (library / "Ruler.cpp").write_text(
        '#include <Wire.h>\nvoid begin_ruler() { int unused; Wire.write("ruler on"); }\n'
    )
    hardware = Path(sketch, "hardware.cpp")
    edit(
        hardware,
        '#include "settings.h"',
        '#include <Ruler.h>\n#include <Wire.h>\n#include "settings.h"',
    )
    edit(hardware, "void begin_plant() {", "void begin_plant() { Wire.begin(); begin_ruler();")
