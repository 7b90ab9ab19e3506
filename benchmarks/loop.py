"""The wall-clock loop against firmware-sim: drift, CPU, and the shortest period."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.processes import cpu_seconds, family
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.table import read_columns
from firmware_sim.testing import start_rig
from tests.support import ENDLESS, LINKS, PATIENT, config_file, finished, run, spawn, under_way

LIMITER = """
import time
from loop_rate_limiters import RateLimiter
rate, began = RateLimiter(1 / 0.015, warn=False), time.perf_counter()
for _ in range(1000):
    rate.sleep()
print((time.perf_counter() - began - 15) * 1e3)
"""


def drift_and_cpu(link):
    path = config_file("lab", ENDLESS | PATIENT)
    with (
        start_rig(path, link) as rig,
        spawn("run", path, *rig.args, "--duration", 15, "--json") as host,
    ):
        under_way(rig)
        peer = subprocess.Popen([sys.executable, "-c", LIMITER], stdout=subprocess.PIPE)
        pids = family(host.pid)
        before, began = np.array([cpu_seconds(pid) for pid in pids]), time.perf_counter()
        time.sleep(13)
        load = (np.array([cpu_seconds(pid) for pid in pids]) - before) / (
            time.perf_counter() - began
        )
        summary = finished(host).json
    ticks = read_columns(Recording(Path(summary["recording"])))
    behind = (ticks["timestamp"] - ticks["t"]) * 1e3
    drift = np.median(behind[-100:]) - np.median(behind[:100])
    # A stall of the machine pauses the simulated run for whole periods, which is no drift.
    paused = round(drift / 15)
    offsets = [
        np.median(part) / 1e3 for part in (ticks["offset_us"][:100], ticks["offset_us"][-100:])
    ]
    print(
        f"{link}: over 1,000 ticks the rig drifts {drift - 15 * paused:+.3f} ms ({paused} periods "
        f"paused), the schedule {offsets[1] - offsets[0]:+.3f} ms, loop-rate-limiters "
        f"{float(peer.communicate()[0]):+.0f} ms; {summary['misses']} misses\n"
        f"{link}: CPU {load[0]:.1%} in the loop, {load.sum():.1%} with the recorder and the view"
    )


def shortest_period(link):
    for period in (0.005, 0.002, 0.001, 0.0005, 0.0003):
        path = config_file("lab", ENDLESS | PATIENT | {"period": period})
        with start_rig(path, link) as rig:
            summary = run("run", path, *rig.args, "--duration", 4, "--json").json
        print(
            f"{link}: at {period * 1e3:g} ms, {summary['misses'] / summary['steps']:.2%} missed; "
            f"median interval {summary['interval_ms']['median']:.3f} ms"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for kind in LINKS:
            drift_and_cpu(kind)
        for kind in LINKS:
            shortest_period(kind)
