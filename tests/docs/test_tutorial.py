"""The tutorial's commands, run by a shell just as the page has them."""

import csv
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from cfcontroller import load_config
from tests.support import ROOT


def blocks(language):
    page = (ROOT / "docs/own-plant.md").read_text()
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def test_the_commands_lead_from_the_equations_to_a_study(tmp_path):
    Path("heaters.py").write_text(*blocks("python"))
    script = "".join(blocks("sh")).replace("/tmp/rig", str(tmp_path / "rig"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with open("said.txt", "w") as said:
        shell = subprocess.Popen(
            ["bash", "-ec", script],
            env=os.environ | {"PATH": path},
            stdout=said,
            stderr=said,
            start_new_session=True,
        )
    try:
        assert shell.wait(600) == 0, Path("said.txt").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)

    trials = list(csv.DictReader(Path("study/trials.csv").read_text().splitlines()))
    assert [trial["reason"] for trial in trials] == [""] * 6
    # By hand, from the equations of `Rig` at 68.7 degrees.
    own = -(0.02 + 4e-10 * 341.7**3 + 0.04) / 5
    fitted = load_config("rig.toml")
    assert fitted.op.x == pytest.approx([68.7, 68.7], abs=0.5)
    assert fitted.continuous.A.ravel() == pytest.approx([own, 0.008, 0.008, own], rel=0.1)
