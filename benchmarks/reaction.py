"""Sample sent to command received, at the rig, with each host alone on it.

python -m benchmarks.reaction [ROUNDS] [others | limits | partner]. In each round, every host gets
a run of its own. With a word, it measures those slower stages in place of the usual hosts.
"""

import gc
import random
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import msgpack
import numpy as np
import zmq

from benchmarks.processes import cpu_seconds
from benchmarks.round_trip import round_trip
from cfcontroller import make_plan
from tests.support import (
    ENCODERS,
    ENDLESS,
    LINKS,
    PATIENT,
    REAL,
    ROOT,
    WATCHED,
    config,
    eventually,
    write_config,
)
from tests.support.scripted import scripted

TICKS = 400  # in a run
ROUNDS = next((int(word) for word in sys.argv[1:] if word.isdigit()), 5)
HOSTS = {
    "full state": {"limits.unexplained": np.inf},
    "estimator, monitor": ENCODERS | WATCHED,
    "own law": ENCODERS | WATCHED | {"control.law": f"{ROOT}/examples/pid.py:PID"},
}
if "limits" in sys.argv:  # Player 1 lacks the force for this target, whose speed is at the limit
    T = np.arange(0, 7, 0.05)
    PATH = {"t": T.tolist(), "p1": (0.07 * np.sin(6 * T)).tolist()}
    TIGHT = {"limits.force": [3, 500], "limits.state": [0.1, 0.43, 0.1, 2], "player1.target": PATH}
    BOTH = {"control.constrained": True, "limits.protect": True}
    HOSTS = {"limits binding": ENCODERS | WATCHED | TIGHT | BOTH}
if (
    "partner" in sys.argv
):  # it plans anew all the time, since this partner is not the configured one
    LEARNING = {"sensors.telemetry": True, "sensors.telemetry_noise": 0.02}
    LEARNING |= {"control.adapt_partner": True}
    HOSTS = {"own law": HOSTS["own law"], "learning": ENCODERS | WATCHED | LEARNING}
if "others" in sys.argv:
    HOSTS = {"dry friction": REAL | WATCHED, "adapt_lag": {"control.adapt_lag": True}}


class Carts:
    """The plant of a plan. It obeys the commands, so a monitor stays at work."""

    def __init__(self, plan):
        self._plan, self._config, self._noise = plan, plan.config, np.random.default_rng(0)
        self.x, self.u1, self.u2 = plan.config.x0, np.zeros(1), np.zeros(1)

    def measure(self):
        noise = self._noise.normal(scale=self._config.noise)
        return (self.x[list(self._config.measured)] + noise).tolist()

    def move(self, u1_ahead, u2_ahead):
        game = self._config.game
        command = np.array(u2_ahead[:1]) if u2_ahead else -self._plan.K2_nash[0] @ self.x
        if self._config.settings.control.adapt_partner:
            command = command / 2 + 1.0
        self.u1 = np.array(u1_ahead[:1])
        push = self._noise.normal(scale=0.05, size=1)
        self.x = game.A @ self.x + game.B1 @ (self.u1 + push) + game.B2 @ self.u2
        self.u2 = command + game.alpha * (self.u2 - command)


def build_echo(folder):
    library = next(Path(zmq.__file__).parents[1].glob("pyzmq.libs/libzmq*"))
    source, rpath = Path(__file__).with_name("echo.c"), f"-Wl,-rpath,{library.parent}"
    subprocess.run(["cc", "-O2", source, library, rpath, "-o", folder / "echo"], check=True)
    return folder / "echo"


@contextmanager
def started(name, rig, carts, settings, folder):
    """The host's process, once it is ready for step 0."""
    if name in HOSTS:
        path = write_config(settings, folder / "rig.toml")
        words = sys.executable, "-m", "cfcontroller", "run", path, *rig.args, "--record", folder
    elif name == "bare":
        words = sys.executable, "-m", "benchmarks.bare_host", *rig.args[1:]
    else:
        words = folder / "echo", *rig.args[1:]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            if name in HOSTS:
                rig.take_start(carts.measure())
            else:
                eventually(lambda: rig.state() or rig.listen(0.1))
            time.sleep(0.1)
            yield process
        finally:
            process.kill()


def one_run(name, link, folder):
    """Each tick's microseconds, and the share of a core that the host's process used."""
    settings = config("lab", ENDLESS | PATIENT | HOSTS.get(name, {}))
    carts, period, times = Carts(make_plan(settings)), settings.game.period, []
    with scripted(link) as rig, started(name, rig, carts, settings, folder) as host:
        start, used_before = time.perf_counter(), cpu_seconds(host.pid)
        for step in range(TICKS):
            sample = carts.measure(), carts.u1.tolist(), carts.u2.tolist()
            time.sleep(max(start + step * period - time.perf_counter(), 0.001))
            microseconds, payload = round_trip(rig, step, *sample)
            times.append(microseconds)
            if name in HOSTS:
                kind, _, answered, *forces = msgpack.unpackb(payload)
                assert (kind, answered) == (4, step), f"{name} ended its run at step {step}"
                carts.move(*forces)
        return times, (cpu_seconds(host.pid) - used_before) / (TICKS * period)


def measure(link, folder):
    runs = {name: [] for name in (*HOSTS, "bare", "C")}
    for number in range(ROUNDS):
        for name in random.Random(number).sample(list(runs), len(runs)):
            runs[name].append(one_run(name, link, folder))
    pooled = {name: np.percentile([t for t, _ in own], [50, 98, 100]) for name, own in runs.items()}
    for name, (median, p98, most) in pooled.items():
        ratios = pooled[name] / pooled["bare"]
        load = np.mean([load for _, load in runs[name]])
        print(
            f"{link:7}{name:19} median {median:5.0f} us ({ratios[0]:.2f} x bare)  "
            f"p98 {p98:5.0f} ({ratios[1]:.2f} x bare)  max {most:6.0f}  CPU {load:.1%}",
            flush=True,
        )


if __name__ == "__main__":
    gc.disable()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        build_echo(Path(scratch))
        for kind in LINKS:
            measure(kind, Path(scratch))
