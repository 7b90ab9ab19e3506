"""Memory over a day of chunks and 300,000 lockstep ticks; replay of one hour and of ten."""

import itertools
import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.processes import family, megabytes
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.writer import RecordingWriter
from tests.recording.sample import SAMPLE
from tests.support import ENDLESS, config_file, finished, spawn

TICKS, HOUR = 300_000, 240_000
FLUSHES_A_DAY, FLUSH_SECONDS = 246_000, 0.35


def writer_for_a_day():
    """The writer's memory over a day of flushes. Run it first: it reads this process's peak.

    A chunk's index entry does not depend on how many ticks it holds, so each gets just one.
    """
    source, pid = Recording(SAMPLE), os.getpid()
    last = dict(source.messages(wire=True))
    tick, wire = last["tick"], last["wire"] | {"messages": last["wire"]["messages"][:2]}
    with tempfile.TemporaryDirectory(dir=".") as folder, open(f"{folder}/day.mcap", "wb") as file:
        writer = RecordingWriter(file, source.attachments)
        writer.add("run", source.header)
        for step in range(FLUSHES_A_DAY):
            timestamp = tick["timestamp"] + step * FLUSH_SECONDS
            writer.add("tick", tick | {"step": step, "timestamp": timestamp})
            writer.add("wire", wire | {"timestamp": timestamp})
            writer.flush()
            if step == 1000:
                early = megabytes(pid)
        late = megabytes(pid)
        writer.finish()
    print(
        f"writer: {early:.1f} MB after 1,000 flushes, {late:.1f} after {FLUSHES_A_DAY:,}, "
        f"and a peak of {megabytes(pid, 'VmHWM'):.1f} with the close"
    )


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
                if line.startswith("warning"):  # that the noise is not configured
                    continue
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
                elif topic == "run" and not lap:  # a game that ends sooner would command nothing
                    writer.add(topic, message | {"steps": ticks})
                elif topic == "wire" or (topic == "idle" and not lap):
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
        writer_for_a_day(), live(), replay(HOUR), replay(10 * HOUR)
