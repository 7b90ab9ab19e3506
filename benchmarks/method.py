"""What bad links, poor sensors and an unknown lag cost. Seeded, and on a fake clock."""

import itertools

import numpy as np

from cfcontroller import make_plan, simulate
from tests.support import ENCODERS, config
from tests.support.bench import Bench

FAULTS = {
    "commands a period late": [{"delay": 0.015}],
    "30% of messages lost, both ways": [{"loss": 0.3, "seed": seed} for seed in range(100)],
    "5 samples of 6 lost": [{"keep_every": 6}],
}


def J1(lookahead, mass, **conditions):
    changes = {"control.lookahead": lookahead, "limits.timeout": 1.0, "limits.state": None}
    bench = Bench(config("lab", changes), true={"plant.mass": mass}, **conditions).start()
    bench.finish()
    return bench.true_J1()


def links():
    for mass, lookahead in itertools.product((1.2, 1.32), (1, 7, 16)):
        print(f"extra J1 on lab, true mass {mass}, lookahead {lookahead}")
        for name, runs in FAULTS.items():
            extra = np.array([J1(lookahead, mass, **run) for run in runs]) / J1(lookahead, mass) - 1
            print(
                f"  {name:32} median {np.median(extra):7.2%}  worst {extra.max():7.2%}  "
                f"under 1% in {(extra < 0.01).sum()} of {len(runs)}"
            )


def estimator(name, start):
    full, true = make_plan(config(name)), {"player2.start": start}
    ref, cf = (simulate(full, law, true=true).J1 for law in ("ref", "cf"))
    plan = make_plan(config(name, ENCODERS))
    kept = [(ref - simulate(plan, true=true, seed=seed).J1) / (ref - cf) for seed in range(100)]
    print(f"{name}, true start {start}: keeps {np.mean(kept):.2%}, at worst {min(kept):.1%}")


def lag(name, label, changes):
    plan = make_plan(config(name, changes | {"player2.tau": 0.8, "control.adapt_lag": True}))
    fixed, extra = make_plan(config(name, changes | {"player2.tau": 0.8})), {}
    for tau in np.geomspace(0.05, 3.2, 49).tolist():
        true = {"player2.tau": tau}
        known = simulate(make_plan(config(name, changes | true))).J1
        extra[tau] = [simulate(p, true=true).J1 / known - 1 for p in (plan, fixed)]
    adapted, unadapted = np.max(list(extra.values()), axis=0)
    within = min(tau for tau in extra if all(extra[t][0] < 0.015 for t in extra if t >= tau))
    print(
        f"{name}, {label}: at worst {adapted:.2%} (fixed: {unadapted:.1%}); "
        f"under 1.5% from {within:.3f} s"
    )


if __name__ == "__main__":
    links()
    for example in ("paper", "lab"):
        estimator(example, "nash"), estimator(example, "rest")
    noisy = ENCODERS | {"sensors.telemetry": True, "sensors.telemetry_noise": 0.05}
    for example in ("paper", "lab"):
        lag(example, "clean", {}), lag(example, "noisy", noisy)
