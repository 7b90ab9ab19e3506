"""Coverage-guided fuzzing of our parsers. It needs `pip install atheris`.

python -m benchmarks.fuzz [decoders | text-logs | binary-logs] -max_total_time=180
"""

import io
import sys
import tempfile
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["cfcontroller", "firmware_sim.device"]):
    from cfcontroller.analysis.identify import load_log
    from cfcontroller.common.errors import InputError
    from cfcontroller.io.logs import (
        variables,  # noqa: F401
        workbook,  # noqa: F401
    )
    from cfcontroller.protocol import messages
    from cfcontroller.protocol.framing import Deframer, cobs_decode, cobs_encode, frame
    from firmware_sim.device import Device, Specification

from tests.identify import logs, test_binary_logs, test_text_logs

SHEET = "xl/worksheets/sheet1.xml"
FLAGS = ({}, {"names": logs.BY_NUMBER}, {"units": {"p1": "mm", "p2": "mm"}})


def decode(data):
    assert cobs_decode(cobs_encode(data)) == data
    assert Deframer().feed(data + frame(b"after"))[-1] == b"after"
    device = Device(Specification(0.015, 4, 1, 1, 5.0), boot=1)
    for payload in data.split(b"\xc1"):  # the one byte that msgpack never begins with
        message = messages.decode(payload)
        if message is not None:
            assert repr(messages.decode(messages.encode(message))) in (repr(message), "None")
        device.receive(message)
        device.advance()
        u1, u2 = device.forces()
        assert len(u1) == 1 and all(abs(force) <= 5 for force in u1 + (u2 or []))


def read_log(data, path):
    """Any file gives a log whose time rises or an InputError, and no warning."""
    if data.startswith(b"<worksheet"):  # a change inside an archive would only fail its checksum
        data = test_binary_logs.archive(WORKBOOK | {SHEET: data})
    path.write_bytes(data)
    with suppress(InputError), warnings.catch_warnings(action="error"):
        log = load_log(path, **FLAGS[len(data) % len(FLAGS)])
        assert (log.t[1:] > log.t[:-1]).all()


def parts(archive):
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


WORKBOOK = parts(test_binary_logs.SAME["title, units and dates.xlsx"][0])
SEEDS = {
    "text-logs": [
        *test_text_logs.SAME.values(),
        *(text for text, _, _ in test_text_logs.WITH_FLAGS.values()),
    ],
    "binary-logs": [WORKBOOK[SHEET], *(file for file, _ in test_binary_logs.SAME.values())],
}


def main():
    flags = [word for word in sys.argv[1:] if word not in ("decoders", *SEEDS)]
    target = next((word for word in sys.argv[1:] if word in SEEDS), None)
    if target is None:
        atheris.Setup([sys.argv[0], *flags], decode)
    else:
        folder = Path(tempfile.mkdtemp(prefix="fuzz-"))
        (corpus := folder / "corpus").mkdir()
        for i, seed in enumerate(SEEDS[target]):
            (corpus / str(i)).write_bytes(seed if isinstance(seed, bytes) else seed.encode())
        arguments = [sys.argv[0], "-timeout=10", *flags, str(corpus)]
        atheris.Setup(arguments, lambda data: read_log(data, folder / "log.mat"))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
