"""What several test modules share: configurations, commands, and waiting without timing."""

import contextlib
import io
import json
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from typer.main import get_command

from cfcontroller import connect, example_config, make_config
from cfcontroller.cli.app import app
from cfcontroller.config.dump import as_toml
from cfcontroller.io.console import run_program

ROOT = Path(__file__).parents[2]
LINKS = ("serial", "zmq")
ENDLESS = {"horizon": "infinite"}
# For wall-clock tests that are not about timeouts: the machine may stall.
PATIENT = {"limits.timeout": 20.0}
ENCODERS = {"sensors.measure": "positions", "sensors.noise": 1e-4, "sensors.telemetry": False}
# As a teaching rig is: two encoders, dry friction, and Player 2 on the host. Give the rig ENCODER.
REAL = ENCODERS | {"sensors.noise": 1e-5, "control.player2": "host", "plant.dry_friction": 0.4}
ENCODER = {"encoder_step": 2.3e-5}
WATCHED = {"limits.unexplained": 1.0}
_PROGRAM = get_command(app)  # once: `app()` would build every command's parser at each call


def config(name="paper", changes=None):
    return example_config(name).changed(changes or {})


def config_file(name="paper", changes=None, path="rig.toml"):
    return write_config(config(name, changes), path)


def write_config(config, path="rig.toml"):
    Path(path).write_text(as_toml(config.to_dict()))
    return path


def linear_config(A, B1, B2, Q1, Q2, R=1, horizon=20, **changes):
    settings = {
        "horizon": horizon,
        "plant": {"A": A, "B1": B1, "B2": B2, "time": "discrete"},
        "player1": {"Q": Q1, "R": R},
        "player2": {"Q": Q2, "R": R, "tau": 0.1},
        "limits": {"force": 1e9},
    }
    return make_config(settings).changed(changes)


def random_config(seed, **changes):
    random = np.random.default_rng(seed)
    n, m1, m2 = random.integers(2, 6), random.integers(1, 4), random.integers(1, 4)

    def weight(size, floor=0.0):
        root = random.normal(size=(size, size))
        return root @ root.T + floor * np.eye(size)

    A = random.normal(size=(n, n))
    A *= random.uniform(0.7, 1.05) / np.abs(np.linalg.eigvals(A)).max()
    B1, B2 = (0.3 * random.normal(size=(n, m)) for m in (m1, m2))
    drawn = {
        "player1.R": weight(m1, 0.5),
        "player2.R": weight(m2, 0.5),
        "player1.QN": weight(n),
        "player2.QN": weight(n),
        "player2.tau": random.uniform(0.01, 0.3),
        "player2.start": ["rest", "nash"][seed % 2],
        "simulation.x0": random.normal(size=n),
    }
    return linear_config(A, B1, B2, weight(n), weight(n), **{"horizon": 12} | drawn | changes)


class Result(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def call(*words):
    """An offline command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            run_program(lambda: _PROGRAM(list(map(str, words)), prog_name="cfcontroller"))
        except SystemExit as stop:
            return Result(stop.code or 0, out.getvalue(), err.getvalue())


@contextlib.contextmanager
def spawn(*words, module="cfcontroller", **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, "-m", module, *map(str, words)], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(process):
    out, err = process.communicate(timeout=300)
    assert "Traceback" not in (err or "")
    return Result(process.returncode, out, err)


def run(*words, **options):
    """A command as a process of its own."""
    with spawn(*words, **options) as process:
        return finished(process)


def eventually(condition, seconds=120):
    """The first true value. The deadline only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while True:
        before = time.thread_time()
        if value := condition():
            return value
        assert time.monotonic() < deadline, "it never happened"
        # A costly look, as at a long log, must leave the cores to what it waits for.
        time.sleep(min(max(0.01, 5 * (time.thread_time() - before)), 0.1))


def under_way(rig, step=5):
    """Wait until a simulated rig is past a step of a run."""
    eventually(lambda: any(t["mode"] == 1 and t["step"] >= step for t in rig.truth()[-1:]))


def at_rest(rig, mode):
    last = eventually(lambda: [t for t in rig.truth()[-1:] if t["mode"] != 1])[0]
    return (last["mode"], last["u1"], last["u2"]) == (mode, [0], [0])


def connected(plan, rig, **options):
    """The Python API's link to a simulated rig."""
    kind, *where = [word for word in rig.args if word != "--lockstep"]
    link = {"serial": where[0]} if kind == "--serial" else {"zmq": where}
    return connect(plan, **link, lockstep="--lockstep" in rig.args, **options)
