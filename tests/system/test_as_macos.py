"""The branches for macOS, on a Linux that has been stripped of what macOS lacks."""

import subprocess
import sys

from firmware_sim.testing import start_rig
from tests.support import PATIENT, at_rest, config_file, finished

AS_MACOS = """
import fcntl, os, sys, time
import cfcontroller.cli.app, cfcontroller.service.single_run, serial.tools.list_ports, zmq
sys.platform = "darwin"
for name in [name for name in dir(os) if name.lower().startswith("sched_")]:
    delattr(os, name)
del time.CLOCK_BOOTTIME, fcntl.F_SETPIPE_SZ
for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"):
    os.environ.pop(name, None)
for name in [name for name in sys.modules if name.startswith("cfcontroller.system.posix.")]:
    __import__("importlib").reload(sys.modules[name])

from cfcontroller import system
with system.scheduling.normal_priority():
    assert system.scheduling.elapsed_ns() and system.processes.has_screen()
assert system.ports.has_baud_rate("/dev/cu.usbmodem101")
assert not system.ports.has_baud_rate("/dev/ttys003")
import cfcontroller.__main__
"""


def test_a_run_needs_nothing_that_only_linux_has():
    path, pipe = config_file("paper", PATIENT), subprocess.PIPE
    with start_rig(path, lockstep=True) as rig:
        flags = ["--priority", "9", "--cpu", "0", "--lock-memory", "--json"]
        command = [sys.executable, "-c", AS_MACOS, "run", path, *rig.args, *flags]
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as host:
            result = finished(host)
        assert (result.code, result.json["steps"], at_rest(rig, 0)) == (0, 40, True)
    for flag in ("--priority", "--cpu", "--lock-memory"):
        assert f"{flag} works only on Linux" in result.err
