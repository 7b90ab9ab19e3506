"""Starts our two programs by forking a warm parent, which saves half a second of imports each.

They are still real children of the test, with their own streams, signals and exit codes.
`conftest.py` puts `WarmPopen` in the place of `subprocess.Popen`, except for tests marked `cold`.
"""

import contextlib
import ctypes
import os
import pickle
import socket
import sys
import threading
from pathlib import Path
from subprocess import Popen

_PROGRAMS = (["-m", "cfcontroller"], ["-m", "firmware_sim"])
_OPTIONS = {"stdin", "stdout", "stderr", "text", "cwd", "env"}
# A change to any other variable means a cold start, since a library may read it as it loads.
_READ_LATER = {"CFCONTROLLER_SOCKET", "XDG_STATE_HOME", "PYTEST_CURRENT_TEST"}
_READ_LATER |= {"OMP_NUM_THREADS", "MKL_NUM_THREADS"}
_PR_SET_CHILD_SUBREAPER = 36


def _read_at_start(environment):
    return {name: value for name, value in environment.items() if name not in _READ_LATER}


class WarmParent:
    def __init__(self):
        self.settings, self._turn = _read_at_start(os.environ), threading.Lock()
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            script = Path(__file__).with_name("warm_parent.py")
            self._process = Popen([sys.executable, "-P", script], stdin=theirs, stdout=theirs)

    def fork(self, streams, words, folder, environment):
        """The pid of a new child of this process."""
        with self._turn, _adopting_orphans():
            socket.send_fds(self._socket, [pickle.dumps((words, folder, environment))], streams)
            pid = self._socket.recv(32)
            assert self._socket.recv(32) == b"adopted", "the warm parent has died: try --cold"
        return int(pid)

    def close(self):
        self._socket.close()
        self._process.kill()  # it may still be importing
        self._process.wait()


@contextlib.contextmanager
def _adopting_orphans():
    """Only for a moment, since the workers of a killed host are not ours to reap."""
    prctl = ctypes.CDLL(None).prctl
    assert prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1)) == 0
    try:
        yield
    finally:
        prctl(_PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(0))


class WarmPopen(Popen):
    """Whatever a fork could not imitate, such as another program or a `preexec_fn`, starts cold."""

    parent = None

    def __init__(self, args, *more, **options):
        self._request = None
        if isinstance(args, list) and args[0] == sys.executable and not more:
            words = list(map(os.fsdecode, args[1:]))
            environment = dict(os.environ if options.get("env") is None else options["env"])
            if (
                (words[1:3] if words[:1] == ["-P"] else words[:2]) in _PROGRAMS
                and options.keys() <= _OPTIONS
                and _read_at_start(environment) == self.parent.settings
            ):
                self._request = words, os.path.abspath(options.get("cwd") or "."), environment
        super().__init__(args, *more, **options)

    def _execute_child(self, *arguments):
        """Popen's one private step. Pipes, waiting and signals remain its own."""
        if not self._request:
            super()._execute_child(*arguments)
            return
        ends = stdin, _, _, stdout, _, stderr = arguments[10:16]
        streams = [number if fd == -1 else fd for number, fd in enumerate((stdin, stdout, stderr))]
        self.pid, self._child_created = self.parent.fork(streams, *self._request), True
        self._close_pipe_fds(*ends)
