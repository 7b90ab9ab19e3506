"""Seeded runs of `bench` with one random fault each, and as many with none. On a fake clock.

Give the seeds as FIRST LAST to run only some; the default is 1 1000. A seed gives the same rig and
task with and without its fault. Every exception is printed, and any makes the exit code 1.
"""

import re
import sys
from collections import Counter
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

from cfcontroller.game.costs import costs_by_step
from tests.support import ENCODER, ENDLESS, config
from tests.support.bench import Bench

END_STOP = 0.12  # metres
STEPS = 260  # of a path or a slope
COASTING = 60  # periods after STOP
WRONG = 0.05  # of J1
TASKS = ("game", "path", "slope")
KINDS = (
    *("frozen-encoder", "frozen-encoders", "reversed-encoder", "swapped-encoders", "glitch"),
    *("wrong-zero", "zero-jump", "lost-counts"),
    *("dead-motor", "reversed-motor", "weak-motor", "strong-motor", "blocked"),
)


class Case(NamedTuple):
    task: str
    changes: dict  # to the host's configuration
    true: dict
    conditions: dict
    kind: str
    carts: set  # that the fault strikes
    mishap: dict


class Outcome(NamedTuple):
    seed: int
    case: Case
    cause: str
    codes: list  # of the warnings
    named: list  # for each finding that names carts, the set of them
    driven_in: bool  # a cart met its stop while the run was on
    coasted_in: float  # the m/s at which one met it after that, if friction can hold it there
    J1_error: float  # as a share of the true one
    J1_error_by_force: float  # the same, if J1 charged what a failed motor really gave
    probed: bool

    @property
    def noticed(self):
        return self.cause != "completed" or bool(self.codes)

    def exceptions(self, faulty):
        stops = {"driven into its stop": self.driven_in}
        if not faulty:
            return _true(stops | {"healthy, and stopped": self.cause != "completed"})
        silent = abs(self.J1_error) > WRONG and not self.noticed
        misnamed = any(not carts & self.case.carts for carts in self.named)
        return _true(stops | {"J1 wrong with no finding": silent, "wrong cart named": misnamed})

    def remarks(self, faulty):
        miscounted = abs(self.J1_error_by_force) > WRONG and not self.noticed
        return _true(
            {
                f"coasted into its stop at {self.coasted_in:.2f} m/s": self.coasted_in,
                f"{self.J1_error_by_force:+.0%} by the real force, with no finding": miscounted
                and abs(self.J1_error) <= WRONG,
                "healthy, and warned": self.codes and not faulty,
            }
        )


def _true(facts):
    return [name for name, holds in facts.items() if holds]


def draw_case(seed):
    random = np.random.default_rng(seed)
    draw, sign = random.uniform, lambda: float(random.choice([-1, 1]))
    task = TASKS[seed % len(TASKS)]
    changes = {"control.law": str(random.choice(["ref", "cf"]))}
    true = {
        "plant.mass": 1.2 * draw(0.9, 1.1, 2),
        "plant.spring": 200 * draw(0.9, 1.1),
        "plant.dry_friction": np.array([0.45, 0.35]) * draw(0.8, 1.2, 2),
        "player2.tau": 0.2 * draw(0.9, 1.1),
    }
    conditions = ENCODER | {"seed": seed, "free": True, "end_stop": END_STOP}
    # A real encoder does not flicker at rest, which would give a frozen one away.
    conditions |= {"breakaway": draw(1, 1.3), "noise": float(random.choice([0, 1e-5]))}
    if task != "game":
        changes |= ENDLESS | {"trial.begin": "now", "trial.park": False}
        changes["control.reject_disturbance"] = bool(random.random() < 0.5)
    if task == "path":  # both carts go to and fro
        t = np.arange(0, 4.2, 0.05)
        path = (sign() * draw(0.015, 0.05) * np.sin(2 * np.pi * draw(0.25, 0.8) * t)).tolist()
        changes["player1.target"] = {"t": t.tolist(), "p1": path}
        changes["player2.target"] = {"t": t.tolist(), "p2": path}
        changes["simulation.x0"] = [0, 0, 0, 0]
    if task == "slope":
        start = sign() * draw(0.02, 0.05)
        changes["simulation.x0"] = [start, 0, start, 0]
        conditions["slope"] = sign() * draw(0.1, 0.6)

    kind, cart = str(random.choice(KINDS)), int(random.integers(1, 3))
    last = 180 if task == "game" else STEPS - 40  # a game has an approach before it
    at = None if random.random() < 0.2 else 0.015 * int(random.integers(1, last))
    mishap = {"mishap": kind, "mishap_cart": cart, "mishap_at": at}
    mishap |= {
        "frozen-encoders": {"mishap": "frozen-encoder", "mishap_cart": None},
        "glitch": {"glitch_size": sign() * draw(0.001, 0.02), "mishap_at": at or 0.015},
        "wrong-zero": {
            "mishap": "zero-jump",
            "mishap_size": sign() * draw(0.001, 0.008),
            "mishap_at": None,
        },
        "zero-jump": {"mishap_size": sign() * draw(0.001, 0.008), "mishap_at": at or 0.015},
        "lost-counts": {"mishap_size": sign() * draw(0.02, 0.2)},
        "weak-motor": {"mishap": "motor-gain", "mishap_size": draw(0.3, 0.8)},
        "strong-motor": {"mishap": "motor-gain", "mishap_size": draw(1.25, 2.5)},
    }.get(kind, {})
    carts = {1, 2} if kind in ("frozen-encoders", "swapped-encoders") else {cart}
    return Case(task, changes, true, conditions, kind, carts, mishap)


def true_J1(bench, mishap):
    """Over the steps that the host scored, from the true state, and with the mishap's gain."""
    result, game = bench.session.result, bench.config.game
    first, count = result.get("game_step", 0), result["game_steps"]
    periods = bench.true_run()[first : first + count + 1]
    x, u2 = (np.array([period[name] for period in periods]) for name in ("x", "u2"))
    u1 = np.array([period["u1_rms"] for period in periods[:-1]])
    gains = {"dead-motor": 0.0, "motor-gain": mishap.get("mishap_size")}
    if mishap.get("mishap") in gains and mishap["mishap_cart"] == 1:
        struck = round((mishap["mishap_at"] or 0) / game.period)
        u1[max(struck - first, 0) :] *= gains[mishap["mishap"]]
    targets = game.targets.first(len(x)) if game.targets else None
    return costs_by_step(game, x, u1, u2, targets)[:, 0].sum()


def play(seed, faulty):
    case = draw_case(seed)
    mishap = case.mishap if faulty else {}
    bench = Bench(config("bench", case.changes), true=case.true, **case.conditions, **mishap)
    if case.task == "slope":  # someone has left them there
        bench.world.x = bench.config.initial_state()
    result = bench.start(steps=None if case.task == "game" else STEPS).finish()
    whole = result["cause"] == "completed"
    errors = [result["J1"] / true_J1(bench, of) - 1 if whole else np.nan for of in ({}, mishap)]
    driven_in = np.abs(bench.true_states()[:, ::2]).max() >= END_STOP
    coasted_in = 0.0
    if not whole and abs(case.conditions.get("slope", 0)) < case.true["plant.dry_friction"].mean():
        bench.period(COASTING)
        x = np.abs([period["x"] for period in bench.periods[-COASTING - 1 :]])
        coasted_in = x[:-1, 1::2][x[1:, ::2] >= END_STOP].max(initial=0.0)
    messages = [found["message"] for found in result["findings"]] + [result["message"] or ""]
    named = [set(map(int, re.findall(r"cart (\d)", message))) for message in messages]
    outcome = Outcome(
        seed,
        case,
        result["cause"],
        [found["code"] for found in result["findings"] if found["severity"] == "warning"],
        [carts for carts in named if carts],
        bool(driven_in),
        0.0 if driven_in else coasted_in,
        *errors,
        any("u1_probe" in tick for tick in bench.ticks),
    )
    return outcome, bench


def both(seed):
    return play(seed, faulty=True)[0], play(seed, faulty=False)[0]


def describe(outcome, faulty):
    case = outcome.case
    fault = " ".join(
        f"{value:.3g}" if isinstance(value, float) else str(value) for value in case.mishap.values()
    )
    rejecting = ", rejecting" * case.changes.get("control.reject_disturbance", False)
    return (
        f"seed {outcome.seed} ({case.task}{rejecting}; {fault if faulty else 'healthy'}): "
        f"{outcome.cause} {outcome.codes}, J1 {outcome.J1_error:+.1%}"
    )


def table(faulty, healthy):
    print(f"{'':17} runs stopped warned silent  alone named  worst silent J1")
    for kind in KINDS:
        runs = [run for run in faulty if run.case.kind == kind]
        stopped = sum(run.cause != "completed" for run in runs)
        silent = [abs(run.J1_error) for run in runs if not run.noticed]
        alone = sum(run.case.carts in run.named for run in runs)
        counts = len(runs), stopped, len(runs) - stopped - len(silent), len(silent), alone
        print(f"{kind:17}", *(f"{count:6}" for count in counts), f"{max(silent, default=0):14.1%}")
    print(f"coasted into a stop after STOP: {sum(run.coasted_in > 0 for run in faulty)}")
    for task in TASKS:
        runs = [run for run in healthy if run.case.task == task]
        print(
            f"healthy, {task}: {len(runs)} runs, {sum(run.probed for run in runs)} probed, "
            f"warnings {dict(Counter(code for run in runs for code in run.codes))}, "
            f"J1 within {np.nanmax([0, *(abs(run.J1_error) for run in runs)]):.1%}"
        )


def main(first=1, last=1000, processes=2):
    faulty, healthy, exceptions = [], [], Counter()
    with Pool(processes) as pool:
        for with_fault, without in pool.imap(both, range(first, last + 1), chunksize=5):
            faulty.append(with_fault), healthy.append(without)
            for outcome, has_fault in ((with_fault, True), (without, False)):
                found = outcome.exceptions(has_fault)
                exceptions.update(found)
                found += outcome.remarks(has_fault)
                if found:
                    print(f"{', '.join(found)}: {describe(outcome, has_fault)}", flush=True)
    table(faulty, healthy)
    print(f"exceptions: {dict(exceptions) or 'none'}")
    return int(bool(exceptions))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
