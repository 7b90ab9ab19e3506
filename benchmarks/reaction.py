"""Sample sent to command received, at the rig. The hosts take turns within each 15 ms period."""

import gc
import random
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import zmq

from benchmarks.processes import cpu_seconds
from cfcontroller.protocol import messages
from cfcontroller.protocol.framing import frame
from tests.support import ENCODERS, ENDLESS, LINKS, PATIENT, config_file, eventually
from tests.support.scripted import scripted

TICKS = int(sys.argv[1]) if len(sys.argv) > 1 else 2000


def build_echo(folder):
    library = next(Path(zmq.__file__).parents[1].glob("pyzmq.libs/libzmq*"))
    source, rpath = Path(__file__).with_name("echo.c"), f"-Wl,-rpath,{library.parent}"
    subprocess.run(["cc", "-O2", source, library, rpath, "-o", folder / "echo"], check=True)
    return folder / "echo"


def round_trip(rig, step, y):
    state = messages.State(next(rig.seq), 0, 1, rig.run, step, y, [0.1], [0.2])
    payload = messages.encode(state, single=rig.link.framed)
    data = frame(payload) if rig.link.framed else payload
    rig.link.receive(0)
    began = time.perf_counter()
    rig.link.write(data)
    while not rig.link.receive(1):
        pass
    return (time.perf_counter() - began) * 1e6


def measure(link, folder, echo):
    y, fewer = [0.01, 0.02, -0.01, 0.03], [0.01, -0.01]
    with ExitStack() as stack:
        rigs = {
            name: stack.enter_context(scripted(link)) for name in ("ours", "estimator", "bare", "C")
        }

        pids = []

        def launch(*words):
            process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.callback(process.kill)
            pids.append(process.pid)

        for name, changes in (("ours", {}), ("estimator", ENCODERS)):
            path = config_file("lab", ENDLESS | PATIENT | changes, folder / f"{name}.toml")
            launch(
                sys.executable,
                "-m",
                "cfcontroller",
                "run",
                path,
                *rigs[name].args,
                "--record",
                folder,
            )
        launch(sys.executable, "-m", "benchmarks.bare_host", *rigs["bare"].args[1:])
        launch(echo, *rigs["C"].args[1:])
        rigs["ours"].take_start(y)
        rigs["estimator"].take_start(fewer)
        for rig in (rigs["bare"], rigs["C"]):
            eventually(lambda rig=rig: rig.state() or rig.listen(0.1))
        times, start = {name: [] for name in rigs}, time.perf_counter()
        before = np.array([cpu_seconds(pid) for pid in pids])
        order, shuffler = list(rigs.items()), random.Random(0)
        for step in range(TICKS):
            if step % 25 == 0:  # no host always follows the same other one
                shuffler.shuffle(order)
            for turn, (name, rig) in enumerate(order):
                time.sleep(max(start + (step + turn / 4) * 0.015 - time.perf_counter(), 0.001))
                times[name].append(round_trip(rig, step, fewer if name == "estimator" else y))
        used = np.array([cpu_seconds(pid) for pid in pids]) - before
    for (name, values), load in zip(times.items(), used / (TICKS * 0.015), strict=True):
        median, p99, most = np.percentile(values, [50, 99, 100])
        ratio = median / np.median(times["bare"])
        print(
            f"{link:7}{name:10} median {median:5.0f} us ({ratio:.2f} x bare)  "
            f"p99 {p99:5.0f}  max {most:6.0f}  CPU {load:.1%}"
        )


if __name__ == "__main__":
    gc.disable()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        program = build_echo(Path(scratch))
        for kind in LINKS:
            measure(kind, Path(scratch), program)
