"""An operator's command that is nested too deep."""

import json
import socket

from tests.support import call, config_file
from tests.support.serving import serving, status


def test_it_is_refused_at_every_depth_and_the_service_goes_on():
    with serving(config_file(), "--serial", "absent", "--no-record"):
        for depth in (20, 500, 980, 1000, 4000):
            nested = "[" * depth + "]" * depth
            with socket.socket(socket.AF_UNIX) as client:
                client.connect("c.sock")
                client.sendall(f'{{"command": "target", "player1": {nested}}}\n'.encode())
                reply = json.loads(client.makefile().readline())
            assert (reply["exit"], "nested over 16 deep" in reply["error"]) == (2, True)
        for depth in (100, 300, 1000):  # as text, which the service reads as TOML
            for nested in ("[" * depth + "1" + "]" * depth, "{a=" * depth + "1" + "}" * depth):
                result = call("ctl", "tune", "--set", f"player1.R={nested}")
                assert (result.code, result.err[:6]) == (2, "error:")
        assert status()["state"] == "connecting"
