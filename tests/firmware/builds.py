"""Compiles the firmware and the tests' own C, with warnings as errors."""

import subprocess
from pathlib import Path

HERE = Path(__file__).parent
FIRMWARE = HERE.parents[1] / "deploy" / "firmware"
_STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror"]


def output_of(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def sanitized_core(folder):
    """With room for more inputs than the Uno has, to test plants of other sizes."""
    program, core = folder / "host_board", FIRMWARE / "src"
    flags = [*_STRICT, "-pedantic", "-Wconversion", "-Wshadow", "-g", "-O1", "-DCF_MAX_INPUTS=3"]
    flags += ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    # Some kernels place a position-independent program where the address sanitizer has its map.
    flags += ["-no-pie"]
    output_of("gcc", *flags, "-I", core, HERE / "host_board.c", *core.glob("*.c"), "-o", program)
    return program


def emulator(folder):
    library = folder / "emulator.so"
    flags = [*_STRICT, "-std=gnu99", "-O2", "-shared", "-fPIC", "-isystem", "/usr/include/simavr"]
    sources = HERE / "emulator.c", HERE / "carts.c"
    output_of("gcc", *flags, *sources, "-lsimavr", "-lm", "-o", library)
    return library


def sketch(folder, source=FIRMWARE, defines=""):
    output_of("make", "-C", source, f"BUILD={folder}", f"DEFINES={defines}")
    return folder / "firmware.ino.elf"
