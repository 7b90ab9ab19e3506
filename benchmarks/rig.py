"""What the monitor catches, and how true the numbers are, on a rig with friction and encoders.

Seeded, on a fake clock, and judged against the simulator's true state.
"""

import itertools

import numpy as np

from cfcontroller import simulate
from tests.support import ENCODER, ENCODERS, ENDLESS, REAL, WATCHED, config
from tests.support.bench import Bench

RIGS = {"full state": ({}, {}), "noisy": (ENCODERS, {}), "real": (REAL, ENCODER)}
MISHAPS = [
    ("frozen-encoder", None, (None, 10, 30)),
    ("swapped-encoders", None, (None,)),
    *(("reversed-encoder", cart, (None,)) for cart in (1, 2)),
    *(("reversed-motor", cart, (None,)) for cart in (1, 2)),
    *(("dead-motor", cart, (None,)) for cart in (1, 2)),
    ("blocked", None, (None, 10)),
    ("blocked", 1, (10,)),
]


def detection():
    print("steps from the mishap to the fault, and the largest travel:", *RIGS, sep="  ")
    for kind, cart, steps in MISHAPS:
        for step in steps:
            cells = []
            for changes, conditions in RIGS.values():
                mishap = {"mishap": kind, "mishap_cart": cart, "mishap_at": step and step * 0.015}
                bench = Bench(config("lab", changes | WATCHED), **mishap, **conditions).start()
                result = bench.finish()
                after = "never" if result["completed"] else result["steps"] + 1 - (step or 0)
                cells.append(
                    f"{after:>5} {np.abs(bench.true_states()[:, ::2]).max() * 1e3:3.0f} mm"
                )
            print(f"  {kind:17} cart {cart or '1, 2':4} from step {step or 0:2}", *cells)


def run_on_a_rough_rig(seed):
    """The summary of a run on a sound rig with a wrong model, much friction and a bad link."""
    random = np.random.default_rng(seed)
    errors = random.choice([0.75, 1, 1.25], 3)
    true = {"plant.mass": 1.2 * errors[:2], "plant.spring": 200 * errors[2]}
    true["plant.dry_friction"] = random.uniform(0, 1.6, 2)
    noise = {"sensors.noise": float(random.choice([1e-5, 1e-4])), "limits.timeout": 1}
    link = {"loss": random.uniform(0, 0.2), "pace": 115200, "framed": True, "seed": seed}
    bench = Bench(config("lab", REAL | WATCHED | noise), true=true, **link, **ENCODER)
    return bench.start(["ref", "cf"][seed % 2]).finish()


def false_alarms(seeds=range(2000)):
    alarms = 0
    for seed in seeds:
        result = run_on_a_rough_rig(seed)
        if not result["completed"]:
            alarms += 1
            print(f"  seed {seed}, step {result['steps']}: {result['message']}", flush=True)
    print(f"false alarms: {alarms} in {len(seeds)} runs")


def prediction():
    errors = []
    for friction, law in itertools.product((0.4, [1.2, 0.6], 2.5), ("ref", "cf")):
        bench = Bench(config("lab", REAL | {"plant.dry_friction": friction}), **ENCODER).start(law)
        bench.finish()
        errors.append(simulate(bench.plan, law).J1 / bench.true_J1() - 1)
    print(f"predicted J1 with dry friction: at worst {np.abs(errors).max():.2%} off")


def reported_cost():
    errors = []
    for name, errors_of in itertools.product(
        ("noisy", "real"), itertools.product((0.75, 1.25), repeat=3)
    ):
        changes, conditions = RIGS[name]
        true = {"plant.mass": np.multiply(1.2, errors_of[:2]), "plant.spring": 200 * errors_of[2]}
        link = {"physics": "continuous", "pace": 115200, "framed": True}
        bench = Bench(config("lab", changes), true=true, **link, **conditions).start()
        J1, true_J1 = bench.finish()["J1"], bench.true_J1("u1_rms")
        errors.append([J1 / true_J1 - 1, bench.ticks[-1]["J1"] / true_J1 - 1])
    smoothed, filtered = np.abs(errors).max(axis=0)
    print(f"reported J1: at worst {smoothed:.2%} off; from the estimator alone {filtered:.1%}")


def slope():
    for reject, breakaway in ((False, 1), (True, 1), (True, 1.25)):
        settings = config("lab", REAL | ENDLESS | {"control.reject_disturbance": reject})
        bench = Bench(settings, slope=1.5, breakaway=breakaway, **ENCODER).start(steps=700)
        bench.finish()
        positions = bench.true_states()[267:700, ::2] * 1e3
        travel = np.abs(np.diff(positions, axis=0)).sum(axis=0).max()
        print(
            f"slope, reject {reject}, breakaway {breakaway}: from 4 s to 10.5 s, within "
            f"{np.abs(positions).max():.2f} mm and moving {travel:.2f} mm in all"
        )


def approach(trials=10):
    slow = {"framed": True, "pace": 115200, "delay": 0.015}
    rigs = {
        "as modelled": ({}, {}),
        "masses +10%, slow link": ({"plant.mass": 1.32}, slow),
        "masses -10%, slow link": ({"plant.mass": 1.08}, slow),
        "spring +10%, slow link": ({"plant.spring": 220}, slow),
        "spring -10%, slow link": ({"plant.spring": 180}, slow),
        "masses -10%, spring +10%, breakaway 1.3, slow link": (
            {"plant.mass": 1.08, "plant.spring": 220},
            slow | {"breakaway": 1.3},
        ),
    }
    settings = config("bench")
    for name, (true, link) in rigs.items():
        latched = Bench(settings.changed({"trial.begin": "now"}), true=true, **link, **ENCODER)
        latched.start().finish()
        bench, costs, errors = Bench(settings, true=true, free=True, **link, **ENCODER), [], []
        for _ in range(trials):
            arrival = bench.start().finish()["game_step"]
            costs.append(bench.true_J1("u1_rms") / latched.true_J1("u1_rms") - 1)
            run = bench.true_run()
            off = np.abs(run[arrival]["x"] - settings.x0) * 1e3
            peak = max(abs(period["u1"][0]) for period in run[:arrival])
            bench.period(30)
            left = np.abs([period["x"][1::2] for period in bench.periods[-30:]]).max() * 1e3
            errors.append([off[::2].max(), off[1::2].max(), abs(run[arrival]["u2"][0]), peak, left])
        print(
            "{}: {:.2f} mm, {:.0f} mm/s, {:.2f} N; peak {:.1f} N; parked {:.1f} mm/s; ".format(
                name, *np.max(errors, axis=0)
            )
            + f"J1 {np.mean(costs):+.1%}, scatter {np.std(costs, ddof=1):.1%}"
        )


if __name__ == "__main__":
    detection(), prediction(), reported_cost(), slope(), approach(), false_alarms()
