"""A warm start must look like a cold one, and must not turn cold unnoticed."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from firmware_sim.testing import start_rig
from tests.support import config_file, run

cold = pytest.param("cold", marks=pytest.mark.cold)
pytestmark = pytest.mark.parametrize("start", ["warm", cold])


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_it_is_our_child_and_holds_nothing_of_the_parents(start, number, request):
    with start_rig(config_file()) as rig:
        proc = Path(f"/proc/{rig.process.pid}")
        warm = start == "warm" and not request.config.getoption("--cold")
        assert ("warm_parent" in (proc / "cmdline").read_text()) == warm
        assert f"PPid:\t{os.getpid()}\n" in (proc / "status").read_text()
        assert not [fd for fd in (proc / "fd").iterdir() if "socket" in os.readlink(fd)]
        rig.process.send_signal(number)
        assert rig.process.wait(60) == {signal.SIGTERM: 143, signal.SIGKILL: -9}[number]


def test_it_takes_the_folder_the_environment_and_the_streams(start):
    Path("there").mkdir()
    assert run("init", "rig.toml", cwd="there").code == 0
    assert Path("there/rig.toml").exists()
    env = os.environ | {"CFCONTROLLER_SOCKET": "absent.sock"}
    result = run("ctl", "status", env=env, stderr=subprocess.STDOUT)
    assert (result.code, "absent.sock" in result.out) == (3, True)
