"""The planner against PyDiffGame and QuantEcon, and the sweep. Best of several, taking turns."""

import time

import numpy as np

from benchmarks.peers import nnash_gains, pydiffgame_solver
from cfcontroller import make_plan
from cfcontroller.analysis.axes import parse_axis
from cfcontroller.analysis.sweep import Sweep
from cfcontroller.game.nash import nash_gains
from cfcontroller.game.stationary import stationary_gains
from tests.support import ENCODERS, ENDLESS, config


def best(*calls, rounds=7):
    times = np.empty((rounds, len(calls)))
    for row in times:
        for i, call in enumerate(calls):
            began = time.perf_counter()
            call()
            row[i] = time.perf_counter() - began
    return times.min(axis=0)


def finite(name, steps):
    game = config(name, {"horizon": steps}).game
    ours, theirs = best(lambda: nash_gains(game, steps), pydiffgame_solver(game).solve)
    print(
        f"{name}, N = {steps}: {ours / steps * 1e6:.1f} us a step, {theirs / ours:.1f} x PyDiffGame"
    )


def stationary(name):
    game = config(name, ENDLESS).game
    K1, K2, residual = stationary_gains(game)
    # The loosest tolerance at which nnash has eight digits right; ours has more.
    for tol in 10.0 ** -np.arange(6, 15):
        if (error := np.abs(nnash_gains(game, tol) / np.vstack([K1[0], K2[0]]) - 1).max()) < 1e-8:
            break
    ours, theirs = best(lambda: stationary_gains(game), lambda: nnash_gains(game, tol), rounds=5)
    print(
        f"{name}, stationary: {ours * 1e3:.1f} ms (residual {residual:.0e}), "
        f"{theirs / ours:.1f} x nnash (tol {tol:.0e}, off by {error:.0e})"
    )


def sweep(label, changes, runs):
    plan = make_plan(config("paper", changes))
    axes = [
        parse_axis(word, plan.config) for word in ("tau=0.05:3.2", "mass=-10%:10%", "loss=0:0.3")
    ]
    study = Sweep(plan, ["ref", "cf", "cf-slow"], axes, 40, runs)
    (seconds,) = best(lambda: study.run(None, lambda done: None), rounds=1)
    print(f"sweep, {label}: {runs:,} draws of three laws in {seconds:.1f} s")


if __name__ == "__main__":
    finite("paper", 40), finite("paper", 4000), finite("lab", 4000)
    stationary("paper"), stationary("lab")
    sweep("paper", {}, 100_000)
    sweep("estimator", ENCODERS, 10_000)
    sweep("adapt_lag", {"control.adapt_lag": True}, 1000)
