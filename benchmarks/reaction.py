"""Sample sent to command received, at the rig. The hosts take turns within each 15 ms period.

python -m benchmarks.reaction [TICKS] [others]; with `others`, it measures adapt_lag and a user's
law in place of the two usual hosts.
"""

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
from benchmarks.round_trip import round_trip
from tests.support import ENCODERS, ENDLESS, LINKS, PATIENT, ROOT, config_file, eventually
from tests.support.scripted import scripted

TICKS = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
HOSTS = {"full state": {}, "estimator": ENCODERS}
if "others" in sys.argv:
    HOSTS = {
        "adapt_lag": {"control.adapt_lag": True},
        "own law": ENCODERS | {"control.law": f"{ROOT}/examples/pid.py:PID"},
    }


def build_echo(folder):
    library = next(Path(zmq.__file__).parents[1].glob("pyzmq.libs/libzmq*"))
    source, rpath = Path(__file__).with_name("echo.c"), f"-Wl,-rpath,{library.parent}"
    subprocess.run(["cc", "-O2", source, library, rpath, "-o", folder / "echo"], check=True)
    return folder / "echo"


def measure(link, folder, echo):
    samples = {name: [0.01, 0.02, -0.01, 0.03] for name in (*HOSTS, "bare", "C")}
    with ExitStack() as stack:
        rigs = {name: stack.enter_context(scripted(link)) for name in samples}
        pids = []

        def launch(*words):
            process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            stack.callback(process.kill)
            pids.append(process.pid)

        for name, changes in HOSTS.items():
            path = config_file("lab", ENDLESS | PATIENT | changes, folder / f"{name}.toml")
            words = "run", path, *rigs[name].args, "--record", folder
            launch(sys.executable, "-m", "cfcontroller", *words)
            if "sensors.measure" in changes:
                samples[name] = samples[name][::2]
        launch(sys.executable, "-m", "benchmarks.bare_host", *rigs["bare"].args[1:])
        launch(echo, *rigs["C"].args[1:])
        for rig in (rigs["bare"], rigs["C"]):
            eventually(lambda rig=rig: rig.state() or rig.listen(0.1))
        for name in HOSTS:
            rigs[name].take_start(samples[name])
        times, start = {name: [] for name in rigs}, time.perf_counter()
        before = np.array([cpu_seconds(pid) for pid in pids])
        order, shuffler = list(rigs.items()), random.Random(0)
        for step in range(TICKS):
            if step % 25 == 0:  # no host always follows the same other one
                shuffler.shuffle(order)
            for turn, (name, rig) in enumerate(order):
                time.sleep(max(start + (step + turn / 4) * 0.015 - time.perf_counter(), 0.001))
                times[name].append(round_trip(rig, step, samples[name]))
        used = np.array([cpu_seconds(pid) for pid in pids]) - before
    loads = dict(zip(times, used / (TICKS * 0.015), strict=True))
    for name, values in times.items():
        median, p99, most = np.percentile(values, [50, 99, 100])
        ratio = median / np.median(times["bare"])
        print(
            f"{link:7}{name:11} median {median:5.0f} us ({ratio:.2f} x bare)  p99 {p99:5.0f}  "
            f"max {most:6.0f}  CPU {loads[name]:.1%} ({loads[name] / loads['bare']:.2f} x bare)"
        )


if __name__ == "__main__":
    gc.disable()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        program = build_echo(Path(scratch))
        for kind in LINKS:
            measure(kind, Path(scratch), program)
