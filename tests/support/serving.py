"""A running `cfcontroller serve`."""

import contextlib

from tests.support import call, eventually, spawn


def status():
    result = call("ctl", "status", "--json")
    return result.json if result.code == 0 else {}


def reaches(state):
    return eventually(lambda: (now := status()).get("state") == state and now)


@contextlib.contextmanager
def serving(*words, **options):
    with open("serve.log", "w") as log, spawn("serve", *words, stderr=log, **options) as service:
        eventually(status)
        yield service
