"""An LQR baseline against REF and CF, live, from a script or a notebook.

firmware-sim rig.toml --serial /tmp/rig &     # after `cfcontroller init rig.toml --example lab`
python examples/live_runs.py rig.toml /tmp/rig
"""

import sys

import numpy as np
from scipy.linalg import solve_discrete_are

import cfcontroller as cf

config_file, port = sys.argv[1:3]
plan = cf.make_plan(cf.load_config(config_file))

# Player 1's LQR gain, as if it were alone.
game = plan.config.game
A, B, Q, R = game.A, game.B1, game.player1.Q, game.player1.R
P = solve_discrete_are(A, B, Q, R)
K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def lqr(k, x, u2):
    return -K @ x


with cf.connect(plan, serial=port, lockstep="--lockstep" in sys.argv) as rig:
    for law in (lqr, "ref", "cf"):
        predicted = cf.simulate(plan, law)
        run = rig.run(law)
        print(f"{run.summary['law']:20} predicted J1 {predicted.J1:.3f}, measured {run.J1:.3f}")

again = cf.load_recording(run.summary["recording"])
print(f"The last recording has {len(again.t)} samples, and J1 {again.J1:.3f}.")
