"""What the architecture page promises."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfcontroller as cf
from cfcontroller.model.actuators import lag_weights, time_constant
from cfcontroller.model.augmented import make_model
from tests.recording.sample import SAMPLE
from tests.support import ROOT, Result, config, config_file, random_config
from tests.support.bench import Bench


def test_the_models_parts_follow_their_equations():
    game, random = random_config(1).game, np.random.default_rng(0)
    model = make_model(game, lag_weights(game.period, 0.05), disturbed=True)
    z, u = random.normal(size=model.size), random.normal(size=game.m1 + game.m2)
    after, pushes = model.predict(z, u), z[model.disturbance]
    u1, u2 = u[model.u1] + pushes[: game.m1], z[model.u2] + pushes[game.m1 :]
    assert_allclose(after[model.x], game.A @ z[model.x] + game.B1 @ u1 + game.B2 @ u2)
    gap = z[model.u2] - u[model.u2_command]
    assert_allclose(after[model.u2], u[model.u2_command] + gap * np.exp(-0.3))
    assert_allclose(after[model.disturbance], pushes)
    assert time_constant(0.015, 1 - np.exp(-0.3)) == pytest.approx(0.05)


def recorded(batch):
    settings = config("lab", {"control.adapt_lag": True, "limits.timeout": 1})
    bench = Bench(settings, true={"player2.tau": 0.05}, loss=0.25, seed=2).start()
    periods = 0
    while bench.session.run:
        bench.frozen = periods % 17 > 13  # so that some samples lie in a backlog
        if periods % batch == 0:
            bench.session.run.account()
        bench.period()
        periods += 1
    return bench.ticks, bench.session.result


def test_what_is_recorded_does_not_depend_on_when_the_books_were_kept():
    ticks, summary = recorded(batch=1)
    assert min(summary["lost"], summary["skipped"]) > 3
    assert (ticks, summary) == recorded(batch=13) == recorded(batch=1000)


def test_every_transition_is_recorded():
    bench = Bench(config(), estop_at=0.2, estop_for=0).start()
    bench.finish()
    bench.session.reset(bench.now)
    bench.start().finish()
    events = [message for topic, message in bench.records if topic == "event"]
    run = ["idle", "starting", "running", "stopping"]
    expected = [*run, "faulted", "connecting", *run, "connecting"]
    assert [event["message"] for event in events if event["kind"] == "state"] == expected


def command(*words, before="", **options):
    program = f"{before}\nfrom cfcontroller.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, *map(str, words)], capture_output=True, text=True, **options
    )
    return Result(done.returncode, done.stdout, done.stderr)


def test_the_recipe_for_a_new_law_is_one_file_and_one_line():
    page = (ROOT / "docs/architecture.md").read_text()
    file, line = re.findall(r"```python\n(.*?)```", page.split("### A law")[1], re.DOTALL)[:2]
    shutil.copytree(ROOT / "cfcontroller", "copy/cfcontroller")
    Path("copy/cfcontroller/control/laws/half.py").write_text(file)
    names = Path("copy/cfcontroller/common/law_names.py")
    names.write_text(names.read_text().replace("BUILT_IN = {", "BUILT_IN = {\n" + line))
    path, env = Path(config_file("lab")), os.environ | {"PYTHONPATH": "copy"}
    path.write_text(path.read_text().replace('law = "cf"', 'law = "half"'))

    plan = cf.make_plan(config("lab"))
    expected = cf.simulate(plan, lambda k, x, u2: -plan.K1_nash[k] @ x / 2).J1
    assert command("simulate", path, "--json", env=env).json["half"]["J1"] == pytest.approx(
        expected
    )
    swept = command("sweep", path, "--vary", "tau=0.2,0.4", "--json", env=env).json
    assert swept["rows"]["J1_half"][0] == pytest.approx(expected)
    assert command("replay", SAMPLE, "--law", "half", "--json", env=env).json["steps"] > 60


WITHOUT_POSIX = """
import os, select, signal, socket, sys
for name in "fcntl termios tty pty pwd grp resource syslog posixshmem".split():
    sys.modules[name] = None
for module, names in (
    (signal, "SIGHUP SIGQUIT SIGTSTP SIGKILL SIGSTOP SIGALRM"),
    (os, "nice getuid sched_setscheduler sched_setaffinity openpty"),
    (socket, "AF_UNIX"),
):
    for name in names.split():
        delattr(module, name)
"""


@pytest.mark.parametrize(
    "words",
    [
        ["plan", "rig.toml", "-o", "plan.npz"],
        ["simulate", "rig.toml", "--law", f"{ROOT}/examples/pid.py:PID"],
        ["identify", ROOT / "tests/data/format1/excite.mcap"],
        ["replay", SAMPLE, "--speed", 50],
        ["report", SAMPLE, "-o", "page.html"],
        ["export", SAMPLE, "-o", "run.mat"],
    ],
    ids=lambda words: words[0],
)
def test_the_offline_commands_need_nothing_that_only_posix_has(words):
    config_file("lab")
    result = command(*words, before=WITHOUT_POSIX)
    assert (result.code, "Traceback" in result.err) == (0, False)
