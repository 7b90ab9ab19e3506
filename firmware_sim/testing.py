"""Starts a simulated rig from a test."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cfcontroller import system
from cfcontroller.common.errors import InputError
from firmware_sim.conditions import flag

__all__ = ["RunningRig", "start_rig"]
_ANY_PORT = "tcp://127.0.0.1:*"
_USUAL_LINK = "serial" if system.ports.HAS_PTY else "zmq"


@dataclass(frozen=True)
class RunningRig:
    args: list[str]  # what `cfcontroller run` or `serve` needs to reach it
    process: subprocess.Popen[str]
    _log: Path
    _errors: Path
    _parsed: list[dict[str, Any]] = field(default_factory=list, repr=False)

    def truth(self) -> list[dict[str, Any]]:
        """One entry per period so far: t, mode, run, step, x, and the u1 and u2 it begins with.

        u1_mean and u1_mean_square are over the period before it.
        """
        new = self._log.read_bytes().split(b"\n")[len(self._parsed) : -1]
        self._parsed.extend(map(json.loads, new))
        return list(self._parsed)

    def errors(self) -> str:
        """The warnings and errors that it has printed so far, such as why a model failed."""
        return self._errors.read_text("utf-8", errors="replace")


@contextmanager
def start_rig(
    config: str | Path,
    link: str = _USUAL_LINK,
    *,
    lockstep: bool = False,
    telemetry: bool = False,
    true: Mapping[str, Any] | None = None,
    **conditions: Any,
) -> Iterator[RunningRig]:
    """Run `firmware-sim` on a pty ("serial") or on free loopback ports ("zmq").

    The default is a pty, where the system has them.

    `conditions` are its flags, with underscores. The rig ends with the block, or with this process.
    """
    if link not in ("serial", "zmq"):
        raise InputError(f'link: expected "serial" or "zmq", found {link!r}')
    words = ["--serial"] if link == "serial" else ["--zmq", _ANY_PORT, _ANY_PORT]
    words += ["--telemetry", *[_ANY_PORT] * (link == "zmq")] * telemetry + ["--lockstep"] * lockstep
    words += [f"--true={key}={json.dumps(value)}" for key, value in (true or {}).items()]
    for name, value in conditions.items():
        if isinstance(value, list | tuple):
            words += [flag(name), *map(str, value)]
        elif value is not None and value is not False:
            words.append(flag(name) if value is True else f"{flag(name)}={value}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log, errors = Path(folder) / "truth.jsonl", Path(folder) / "errors.txt"
        words += [] if "replay" in conditions else [f"--log={log}"]
        command = [sys.executable, "-P", "-m", "firmware_sim", str(config), "--until-eof", *words]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        if "plant" in conditions:  # a killed rig cannot remove an FMU's files
            pipes["env"] = os.environ | {"TMPDIR": folder}
        with (
            errors.open("wb") as file,
            subprocess.Popen(command, **pipes, stderr=file, text=True) as process,
        ):
            try:
                assert process.stdout
                lines = [process.stdout.readline().split() for _ in range(1 + telemetry)]
                if not all(lines):
                    process.wait()
                    said = errors.read_text("utf-8", errors="replace").strip()
                    raise InputError(f"firmware-sim did not start: {said}")
                args = [f"--{link}", *lines[0], *["--telemetry", *lines[-1]] * telemetry]
                yield RunningRig(args + ["--lockstep"] * lockstep, process, log, errors)
            finally:
                if conditions.get("udp"):  # it must send the target its zeros
                    assert process.stdin
                    process.stdin.close()
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(5)
                process.kill()
