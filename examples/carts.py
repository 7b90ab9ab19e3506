"""The carts of the `lab` example, as a class and as a stand-in for a real-time target.

firmware-sim rig.toml --plant examples/carts.py:Plant

firmware-sim rig.toml --udp 25000 127.0.0.1:25001 --lockstep
python examples/carts.py 25000 25001
"""

import socket
import struct
import sys

MASS, SPRING, DAMPER = 1.2, 200.0, 1.0
PERIOD = 0.015  # seconds; the configuration's `period`


class Plant:
    def reset(self):
        self.x = [0.02, 0.0, -0.02, 0.0]

    def read(self):
        return self.x

    def step(self, u, seconds):
        """By the leapfrog method, in short steps."""
        p1, v1, p2, v2 = self.x
        h = seconds / 30
        for _ in range(30):
            p1, p2 = p1 + v1 * h / 2, p2 + v2 * h / 2
            pull = SPRING * (p2 - p1) + DAMPER * (v2 - v1)
            v1, v2 = v1 + (u[0] + pull) / MASS * h, v2 + (u[1] - pull) / MASS * h
            p1, p2 = p1 + v1 * h / 2, p2 + v2 * h / 2
        self.x = [p1, v1, p2, v2]


def be_a_target(rig_port, own_port):
    """In lockstep with firmware-sim. Someone holds the carts at their start while no force acts."""
    plant = Plant()
    plant.reset()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", own_port))
        while True:
            link.sendto(struct.pack("<4d", *plant.read()), ("127.0.0.1", rig_port))
            u = struct.unpack("<2d", link.recv(16))
            if any(u):
                plant.step(u, PERIOD)
            else:
                plant.reset()


if __name__ == "__main__":
    be_a_target(int(sys.argv[1]), int(sys.argv[2]))
