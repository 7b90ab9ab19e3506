"""Reads version 7.3 in a process of its own, with limits on memory and time.

The HDF5 library unpacks a chunk to any length, whatever the file declares, and its memory grows
with the number of chunks. Only the system can bound that, or survive a crash in it.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from cfcontroller import system
from cfcontroller.io.matlab.contents import Allowance, TooLarge

_LIBRARY_BYTES = 64 << 20  # what HDF5 may take for itself


def read_variables(data: bytes, limit: int, longest: int = 0) -> dict[str, Any]:
    """As `v73.read_variables`. A damaged file raises ValueError."""
    # -P and our own path: the child must import this package, and none from the working folder.
    path = [str(Path(__file__).parents[3]), *filter(None, sys.path)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", __name__, str(limit), str(longest)]
    try:
        child = subprocess.run(
            command, input=data, capture_output=True, env=environment, timeout=_seconds(limit)
        )
    except subprocess.TimeoutExpired:
        raise TooLarge(f"past the limit of {_seconds(limit)} s for reading it") from None
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(f"the HDF5 reader stopped: {last_words[:200] or child.returncode}")
    outcome: dict[str, Any] | Exception = pickle.loads(child.stdout)  # _main wrote it
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _seconds(limit: int) -> int:
    return 10 + limit // 4_000_000  # a few times what a full file takes on a busy PC


def _main(limit: int, longest: int) -> None:
    from cfcontroller.io.matlab import v73

    data = sys.stdin.buffer.read()
    # The parent's timeout comes first, unless the parent was killed. The memory is twice the
    # limit, as an array is held both as stored and as floats.
    system.processes.confine(2 * _seconds(limit), 2 * limit + _LIBRARY_BYTES)
    outcome: dict[str, Any] | Exception
    try:
        outcome = v73.read_variables(data, Allowance(limit, longest))
    except TooLarge as error:
        outcome = error
    except Exception as error:  # h5py raises many kinds on a damaged file
        outcome = ValueError(str(error)[:200] or type(error).__name__)
    pickle.dump(outcome, sys.stdout.buffer, protocol=5)


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
