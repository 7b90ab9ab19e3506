"""Starts programs in the Python that set_up.sh has installed."""

import contextlib
import os
import subprocess
import textwrap
from pathlib import Path

from tests.support import ROOT, eventually, finished

SLOW_START = 300  # seconds; on a busy PC, Python's imports take over a minute under Wine


def under_way(rig):
    eventually(lambda: any(t["mode"] == 1 and t["step"] >= 5 for t in rig.truth()[-1:]), SLOW_START)


def windows_path(path):
    return "Z:" + str(Path(path).absolute()).replace("/", "\\")


class Wine:
    def __init__(self, folder):
        self._python, self.prefix = folder / "python/python.exe", folder / "prefix"

    def environment(self):
        ours = {"WINEPREFIX": str(self.prefix), "WINEDEBUG": "-all", "LC_ALL": "C.UTF-8"}
        ours["PYTHONPATH"] = windows_path(ROOT)
        for name in ("CFCONTROLLER_SOCKET", "XDG_STATE_HOME"):
            if name in os.environ:
                ours[name] = windows_path(os.environ[name])
        return os.environ | ours

    @contextlib.contextmanager
    def python(self, *words, variables=None, through=(), **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | options
        command = [*through, "wine", self._python, *map(str, words)]
        environment = self.environment() | (variables or {})
        pipes |= {"encoding": "utf-8", "errors": "replace"}  # a script of our own writes cp1252
        with subprocess.Popen(command, env=environment, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()

    def spawn(self, *words, **options):
        return self.python("-m", "cfcontroller", *words, **options)

    def run(self, *words, **options):
        with self.spawn(*words, **options) as process:
            return finished(process)

    def script(self, text, *words):
        """What it prints. It must succeed."""
        with self.python("-c", textwrap.dedent(text), *words) as process:
            out, err = process.communicate(timeout=120)
        assert process.returncode == 0, err
        return out

    @contextlib.contextmanager
    def com_port(self, pty, number=40):
        """The name of a COM port that leads to a pty."""
        link = self.prefix / f"dosdevices/com{number}"
        link.unlink(missing_ok=True)
        link.symlink_to(pty)
        # The link is enough to open it. A driver would also list its name.
        define = "ctypes.windll.kernel32.DefineDosDeviceW(1, *sys.argv[1:])"
        self.script(f"import ctypes, sys; {define}", f"COM{number}", rf"\Device\Serial{number}")
        try:
            yield f"COM{number}"
        finally:
            link.unlink()

    @contextlib.contextmanager
    def serving(self, *words):
        with self.spawn("serve", *words) as service:
            eventually(lambda: Path("c.sock").exists() or service.poll() is not None, SLOW_START)
            yield service
