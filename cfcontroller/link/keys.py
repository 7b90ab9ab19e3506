"""CURVE keys. A folder holds this side's secret key and the public keys that it trusts."""

import asyncio
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

import zmq
from zmq.auth import Authenticator, create_certificates, load_certificate
from zmq.utils import z85

from cfcontroller.common.errors import InputError
from cfcontroller.io.files import open_input

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]
_LOOK_EVERY_MS = 100  # the longest that closing waits for the authenticator


def generate(folder: Path) -> None:
    """Write folder/rig for the rig's computer and folder/host for the controller's."""
    if os.path.lexists(folder):
        raise InputError(f"{folder} exists and is left as it is. Name a new folder.")
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        made = Path(scratch) / "keys"
        made.mkdir(mode=0o700)
        for side in ("rig", "host"):
            (made / side).mkdir(mode=0o700)
            create_certificates(made / side, side)
            (made / side / f"{side}.key_secret").chmod(0o600)
        (made / "rig/allowed").mkdir()
        shutil.copy(made / "host/host.key", made / "rig/allowed")
        shutil.copy(made / "rig/rig.key", made / "host")
        made.rename(folder)


def _load(path: Path) -> tuple[bytes, bytes | None]:
    open_input(path, 1 << 16).close()
    try:
        public, secret = load_certificate(path)
        keys = [public, secret] if path.suffix == ".key_secret" else [public]
        if all(key and len(z85.decode(key)) == 32 for key in keys):
            return public, secret
    except Exception:  # z85 raises KeyError, ValueError or struct.error
        pass
    raise InputError(f"{path} holds no valid key. Make keys with `cfcontroller keygen FOLDER`.")


def _side(folder: Path, side: str) -> Path:
    return folder / side if (folder / side).is_dir() else folder


def secure_host(socket: Socket, folder: Path) -> None:
    folder = _side(folder, "host")
    socket.curve_publickey, socket.curve_secretkey = _load(folder / "host.key_secret")
    socket.curve_serverkey = _load(folder / "rig.key")[0]


def secure_rig(socket: Socket, folder: Path) -> None:
    secret = _load(_side(folder, "rig") / "rig.key_secret")
    socket.curve_publickey, socket.curve_secretkey = secret
    socket.curve_server = True


def admit_allowed(context: Context, folder: Path) -> Callable[[], None]:
    """Starts an authenticator, and returns what stops it. Without one, CURVE admits anyone."""
    allowed = _side(folder, "rig") / "allowed"
    if not [_load(path) for path in allowed.glob("*.key")]:
        raise InputError(f"{allowed} holds no .key file. Copy each controller's host.key there.")
    # pyzmq's ThreadAuthenticator needs a kind of event loop that Windows does not start with.
    authenticator, stopping = Authenticator(context), threading.Event()
    authenticator.configure_curve(location=allowed)
    authenticator.start()
    questions = authenticator.zap_socket

    def answer() -> None:
        while not stopping.is_set():
            if questions.poll(_LOOK_EVERY_MS):
                asyncio.run(authenticator.handle_zap_message(questions.recv_multipart()))

    def stop() -> None:
        stopping.set()
        thread.join()
        authenticator.stop()

    thread = threading.Thread(target=answer, daemon=True)
    thread.start()
    return stop
