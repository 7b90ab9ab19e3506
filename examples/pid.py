"""A PID baseline for cart 1 of the `lab` example.

cfcontroller simulate rig.toml --law examples/pid.py:PID
"""

PERIOD = 0.015  # seconds; the configuration's `period`


class PID:
    """u1 = -(kp p1 + ki ∫p1 dt + kd v1). Each run gets a new one, so the integral starts at 0."""

    def __init__(self, kp=150.0, ki=200.0, kd=18.0):
        self.kp, self.ki, self.kd = kp, ki, kd
        self.integral = 0.0
        self.last_step = 0

    def __call__(self, k, x, u2):
        position, speed = x[0], x[1]
        self.integral += position * (k - self.last_step) * PERIOD  # k skips lost samples
        self.last_step = k
        return -(self.kp * position + self.ki * self.integral + self.kd * speed)
