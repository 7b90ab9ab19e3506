"""Memory over a million lockstep ticks, and the replay of one hour and of ten."""

import itertools
import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.processes import family, megabytes
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.writer import RecordingWriter
from tests.support import ENDLESS, config_file, finished, spawn

TICKS, HOUR = 1_000_000, 240_000


def live():
    path = config_file("lab", ENDLESS)
    # With noise, the recording holds numbers that do not compress to nothing.
    with spawn(path, "--serial", "--lockstep", "--noise", 1e-4, module="firmware_sim") as rig:
        words = "--serial", rig.stdout.readline().strip(), "--lockstep", "--record", "long.mcap"
        with spawn(
            "run", path, *words, "--duration", TICKS * 0.015, stderr=subprocess.PIPE
        ) as host:
            seen = []
            for line in host.stderr:  # the view's line, once a second
                step = int(line.split()[2].split("/")[0])
                if 10_000 <= step < TICKS - 5000:
                    seen.append((step, [megabytes(pid) for pid in family(host.pid)]))
            assert host.wait() == 0
    for step, sizes in (seen[0], seen[-1]):
        print(f"tick {step:,}: the loop has {sizes[0]:.1f} MB, its workers {sum(sizes[1:]):.1f}")


def stretched(ticks):
    """Write a recording of any length from the long one, in a wall-clock run's chunks."""
    source, step = Recording(Path("long.mcap")), 0
    with open(f"{ticks}.mcap", "wb") as file:
        writer = RecordingWriter(file, source.attachments)
        for lap in itertools.count():
            for topic, message in source.messages(wire=True):
                if topic == "tick" and message["u1_ahead"]:
                    writer.add(topic, message | {"step": step})
                    if (step := step + 1) == ticks:
                        writer.finish()
                        return
                    if step % 33 == 0:
                        writer.flush()
                elif topic == "wire" or (not lap and topic in ("run", "idle")):
                    writer.add(topic, message)


def replay(ticks):
    stretched(ticks)
    path, peak = f"{ticks}.mcap", 0
    began = time.perf_counter()
    with spawn("replay", path, "--json") as process:
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid, "VmHWM"))
            time.sleep(0.05)
        seconds, result = time.perf_counter() - began, finished(process).json
    print(
        f"replay of {result['steps']:,} ticks ({os.path.getsize(path) / 1e6:.0f} MB): "
        f"{ticks * 0.015 / seconds:.0f} x real time, {peak:.0f} MB, "
        f"difference {result['max_difference']}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        live(), replay(HOUR), replay(10 * HOUR)
