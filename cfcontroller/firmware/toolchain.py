"""Compiles a sketch, and explains why one does not compile."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.firmware.memory import Memory, memory_findings, memory_used
from cfcontroller.firmware.targets import TARGETS
from cfcontroller.firmware.tools import compile_sketch, excerpt
from cfcontroller.io.files import atomic_write

_MISSING_HEADER = re.compile(r"fatal error: (\S+): No such file")
_TOO_BIG = re.compile(r"Sketch too big|Not enough memory|not within region|region .* overflowed")
_DIAGNOSTIC = re.compile(r":\d+(:\d+)?: (?P<kind>warning|note|error|fatal error): ")
_CONTEXT = re.compile(r": In |: At |^In file included from ")


class Built(NamedTuple):
    elf: Path
    hex: Path
    memory: Memory
    findings: list[Finding]


def build(folder: Path, board_type: str, libraries: Sequence[Path] = ()) -> Built:
    """Leaves the .elf and the .hex in `folder`/build. Each of `libraries` holds libraries."""
    folder, target = folder.resolve(), TARGETS[board_type]
    elf, hex_file = (folder / "build" / f"{folder.name}.ino.{kind}" for kind in ("elf", "hex"))
    for earlier in (elf, hex_file):
        earlier.unlink(missing_ok=True)  # or a failed build would leave them to be flashed

    # The tools empty the folder that they build in, so they never get one of the user's.
    with TemporaryDirectory(prefix="cfcontroller-") as temporary:
        work = Path(temporary).resolve()
        # They also split paths at quotes and commas, so they get links with plain names.
        sketches, output = work / "sketches", work / "output"
        links = {work / f"{n}-libraries": path.resolve() for n, path in enumerate(libraries)}
        real_paths = {sketches: folder.parent, **links}
        for link, real in real_paths.items():
            link.symlink_to(real, target_is_directory=True)
        output.mkdir()

        outcome = compile_sketch(sketches / folder.name, target, list(links), output)
        said = _with_real_paths(outcome.output, {output / "sketch": folder, **real_paths})
        if not outcome.succeeded:
            raise _failure(folder, said)
        elf.parent.mkdir(exist_ok=True)
        for product in (elf, hex_file):
            with atomic_write(product) as file:
                file.write((output / product.name).read_bytes())

    memory = memory_used(elf.read_bytes(), target)
    return Built(elf, hex_file, memory, [*_warnings(folder, said), *memory_findings(memory)])


def _with_real_paths(text: str, real_paths: Mapping[Path, Path]) -> str:
    """The compiler names links and copies, and the user must edit the originals."""
    for stand_in, real in real_paths.items():
        text = text.replace(f"{stand_in}/", f"{real}/")
    return text


def _warnings(folder: Path, said: str) -> list[Finding]:
    """Only those about the sketch. Arduino's core and libraries have many of their own."""
    return [
        Finding("compiler-warning", f"{line.replace(' warning:', '', 1)}.", "Check that line.")
        for line in dict.fromkeys(said.splitlines())
        if line.startswith(f"{folder}/") and ": warning: " in line
    ]


def _failure(folder: Path, said: str) -> InputError:
    if missing := _MISSING_HEADER.search(said):
        remedy = (
            f"If {missing[1]} belongs to a library, pass --libraries with the folder that holds "
            "that library's folder."
        )
    elif _TOO_BIG.search(said):
        remedy = "It does not fit the board. Use smaller buffers or fewer libraries, or a Mega."
    else:
        remedy = "Correct the first error, and run the command again."
    return InputError(f"{folder} does not compile:\n{excerpt(_without_warnings(said))}{remedy}")


def _without_warnings(said: str) -> list[str]:
    """They would bury the error. Indented lines quote the source for the line above them."""
    lines, wanted = [], True
    for line in said.splitlines():
        if diagnostic := _DIAGNOSTIC.search(line):
            wanted = diagnostic["kind"].endswith("error")
        elif not line.startswith(" "):
            wanted = not _CONTEXT.search(line)
        if wanted:
            lines.append(line)
    return lines
