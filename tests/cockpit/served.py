"""A service with its cockpit, against a simulated rig."""

import contextlib
import json
import re
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from websockets.sync.client import connect

from firmware_sim.testing import start_rig
from tests.support import ENDLESS, PATIENT, config_file
from tests.support.serving import reaches, serving

DRAGGABLE = ENDLESS | PATIENT | {"control.player2": "host", "player1.target": [0, 0, 0, 0]}


class Served(NamedTuple):
    link: str
    service: object
    rig: object

    @property
    def port(self):
        return urlsplit(self.link).port

    @property
    def token(self):
        return self.link.partition("token=")[2]

    def get(self, path, headers=None, method="GET", body=None):
        with contextlib.closing(HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request(method, path.replace("TOKEN", self.token), body, headers or {})
            response = connection.getresponse()
            response.text = response.read().decode()
            return response

    def socket(self, token=None, **options):
        address = f"ws://127.0.0.1:{self.port}/live?token={token or self.token}"
        return connect(
            address, proxy=None, open_timeout=60, close_timeout=0.2, max_size=None, **options
        )


@contextlib.contextmanager
def served(changes=DRAGGABLE, *words, path="rig.toml", example="lab", **conditions):
    config_file(example, changes, path)
    with (
        start_rig(path, "zmq", **conditions) as rig,
        serving(path, *rig.args, "--web", 0, "--quiet", *words) as service,
    ):
        link = re.search(r"http://\S+", service.stdout.readline())[0]
        reaches("idle")
        yield Served(link, service, rig)


def ask(socket, command, **details):
    socket.send(json.dumps({"command": command, "number": 7, **details}))
    return next_of(socket, "reply")


def next_of(socket, kind):
    while (message := json.loads(socket.recv(timeout=60)))["type"] != kind:
        pass
    return message


def cockpit_process(service, module=b"cockpit"):
    children = Path(f"/proc/{service.pid}/task/{service.pid}/children").read_text().split()
    (pid,) = [pid for pid in children if module in Path(f"/proc/{pid}/cmdline").read_bytes()]
    return int(pid)
