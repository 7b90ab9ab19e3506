"""A process that imports the libraries once, then forks for each request from `warm.py`."""

import gc
import os
import pickle
import runpy
import socket
import sys


def preload():
    """What `run` and the rig import anyway. More would hide a late import in the loop."""
    import cfcontroller.cli.app
    import firmware_sim.bridge
    import firmware_sim.cli  # noqa: F401

    for name in cfcontroller.__all__:
        getattr(cfcontroller, name)
    gc.freeze()  # or a child's collector would copy every page


def serve():
    """Returns only in a child, with its request. Ends when the tests do."""
    with socket.socket(fileno=os.dup(0)) as tests:
        while True:
            request, streams, _, _ = socket.recv_fds(tests, 1 << 20, 3)
            if not request:
                sys.exit()
            # Two forks: the second child is an orphan, which the tests' process adopts.
            if not (between := os.fork()):
                if not (child := os.fork()):
                    return streams, *pickle.loads(request)
                tests.send(b"%d" % child)
                os._exit(0)
            for fd in streams:
                os.close(fd)
            os.waitpid(between, 0)
            tests.send(b"adopted")


def become(streams, words, folder, environment):
    """As `python [-P] -m module ...`. It leaves through Python's own exit."""
    for number, fd in enumerate(streams):
        os.dup2(fd, number)
        os.close(fd)
    sys.stdout.reconfigure(line_buffering=os.isatty(1))
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    if words[0] != "-P":
        sys.path.insert(0, os.getcwd())
    sys.argv[:] = words[words.index("-m") + 1 :]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    preload()
    become(*serve())
