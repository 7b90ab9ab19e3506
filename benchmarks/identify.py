"""Accuracy, interval coverage and speed of `identify` on simulated 30 s logs.

From the project's root: OPENBLAS_NUM_THREADS=1 python -m benchmarks.identify [SEEDS [TABLE ...]]

The tables are named, unmodelled, random and motors.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from cfcontroller.analysis.identify import identify, make_log
from cfcontroller.identify.drives import Drive
from cfcontroller.identify.parameter import ABSENT
from tests.identify.cases import BOTH, CASES, GEARED, NOISE, ONE, ROUGH, UNMODELLED, Case, geared
from tests.identify.rig import Rig, doublets, steps

GROUPS = ("mass", "spring", "damper", "wall_spring", "friction", "tau")
KINDS = ("none", "continuous", "sampled")


def named_cases(seeds: int) -> None:
    print("| Log | Hz |", " | ".join(GROUPS), "| Fit | Seconds |")
    print("|---" * (len(GROUPS) + 4) + "|")
    covered = []
    for title, case in CASES.items():
        errors: dict[str, list[float]] = {group: [] for group in GROUPS}
        fits, seconds, truth = [], [], case.rig.truth()
        for seed in range(seeds):
            columns = case.log(seed)
            start = time.process_time()
            result = identify(make_log(columns))
            seconds.append(time.process_time() - start)
            fits.append(result.fit.min())
            for name, found in result.parameters.items():
                if true := truth.get(name):
                    covered.append(abs(found.value - true) <= found.error)
                    errors.setdefault(name.rstrip("12"), []).append(abs(found.value / true - 1))
        cells = [f"{100 * max(errors[group]):.2f}" if errors[group] else "-" for group in GROUPS]
        cells = [title, f"{1 / case.period:.0f}", *cells, f"{min(fits):.1f}", f"{max(seconds):.1f}"]
        print("|", " | ".join(cells), "|", flush=True)
    print(f"\nThe interval holds the true value in {np.mean(covered):.1%} of {len(covered)} cases.")


def unmodelled_cases(seeds: int) -> None:
    print("\n| Log | Worst error (%) | Widest interval (%) | Within it | [plant] fit | Seconds |")
    print("|---" * 6 + "|")
    for title, case in UNMODELLED.items():
        errors, widths, fits, seconds = [], [], [], []
        for seed in range(seeds):
            columns, truth = case.log(seed), case.rig.truth()
            start = time.process_time()
            result = identify(make_log(columns))
            seconds.append(time.process_time() - start)
            fits.append(np.nanmin(result.plant_fit))
            names = ["mass1", "mass2", "spring", "wall_spring1"]
            if result.clamp:
                names = ["mass1", "wall_spring1"]
                truth["wall_spring1"] += truth["spring"]
            for name in filter(truth.get, names):
                errors.append(100 * abs(result.parameters[name].value / truth[name] - 1))
                widths.append(100 * result.parameters[name].error / truth[name])
        covered = f"{np.less_equal(errors, widths).sum()} of {len(errors)}"
        cells = [f"{max(errors):.0f}", f"{max(widths):.0f}", covered, f"{min(fits):.1f}"]
        print(f"| {title} |", " | ".join(cells), f"| {max(seconds):.1f} |", flush=True)


def random_case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    draw, walls = rng.uniform, rng.random() < 0.7
    rig = Rig(
        mass=(draw(0.5, 3), draw(0.5, 3)),
        spring=100 * 15 ** rng.random(),
        damper=draw(0.5, 4),
        wall_spring=(walls * draw(100, 900), walls * (rng.random() < 0.4) * draw(100, 500)),
        friction=(draw(1, 6), draw(1, 4)),
        dry_friction=(draw(0.1, 1), draw(0.1, 0.8)),
        breakaway=rng.choice([1, 1.2, 1.5]),
    )
    shape = steps if walls and rng.random() < 0.6 else doublets
    keep, period = rng.choice([ONE, ONE, BOTH]), rng.choice([0.005, 0.009, 0.015])
    return Case(rig, keep, period, 8.0, shape, ROUGH if rng.random() < 0.6 else NOISE)


def random_rigs(count: int) -> None:
    names = ("mass1", "mass2", "spring", "damper", "friction1", "friction2")
    errors, covered = np.zeros((2, count, len(names)))
    for seed in range(count):
        case = random_case(100 + seed)
        found, truth = identify(make_log(case.log(seed))).parameters, case.rig.truth()
        errors[seed] = [100 * abs(found[name].value / truth[name] - 1) for name in names]
        covered[seed] = [abs(found[n].value - truth[n]) <= found[n].error for n in names]
    print_errors(f"{count} random rigs", names, errors, covered)


def random_motor_case(seed: int) -> Case:
    """Geared carts, driven at three times what starts them. The kinds of lag take turns."""
    draw = np.random.default_rng(seed).uniform
    kind = KINDS[seed % 3]
    rig = replace(
        GEARED,
        mass=(draw(0.7, 1.6), draw(0.7, 1.6)),
        spring=draw(100, 300),
        friction=(draw(6, 16), draw(6, 16)),
        dry_friction=(draw(0.3, 1.1), draw(0.3, 1.1)),
        dead_band=draw(0.5, 1.9),
        dead_band2=draw(0.5, 1.9),
        tau1=draw(0.01, 0.05) * (kind != "none"),
        tau=0.01 * 20 ** draw() * (kind != "none"),
        sampled_lag=kind == "sampled",
    )
    return geared(rig, force=3 * (max(rig.dead_band, rig.dead_band2) + max(rig.dry_friction)))


def kind_of(drive: Drive) -> str:
    return "none" if not drive.tau else "continuous" if drive.continuous else "sampled"


def random_motors(count: int) -> None:
    names = ("dead_band1", "dead_band2", "dry_friction1", "dry_friction2", "mass1", "mass2")
    names += ("spring",)
    errors, covered = np.zeros((2, count, len(names)))
    right_kinds, lag_errors, lags_covered = 0, [], []
    for seed in range(count):
        case = random_motor_case(seed)
        result, rig = identify(make_log(case.log(seed, 20))), case.rig
        truth = rig.truth() | {"dead_band1": rig.dead_band, "dead_band2": rig.dead_band2}
        found = [result.parameters.get(name, ABSENT) for name in names]
        misses = np.abs([x.value - truth[name] for x, name in zip(found, names, strict=True)])
        errors[seed] = 100 * misses / [truth[name] for name in names]
        covered[seed] = misses <= [x.error for x in found]
        for timing, tau in zip(result.timings, (rig.tau1, rig.tau), strict=True):
            right_kinds += kind_of(timing.drive) == KINDS[seed % 3] and not timing.drive.delay
            if tau:
                lag_errors.append(100 * abs(timing.tau.value / tau - 1))
                lags_covered.append(abs(timing.tau.value - tau) <= timing.tau.error)
    print_errors(f"{count} geared rigs", names, errors, covered)
    print(
        f"\nThe kind of lag is right for {right_kinds} of {2 * count} motors. The error of tau is "
        f"{np.median(lag_errors):.1f}% in the median and {max(lag_errors):.0f}% at worst, and "
        f"within the interval for {sum(lags_covered)} of {len(lags_covered)}."
    )


def print_errors(title: str, names: tuple, errors: np.ndarray, covered: np.ndarray) -> None:
    print(f"\n| {title} |", " | ".join(names), "|\n" + "|---" * (len(names) + 1) + "|")
    for label, row, digits in (
        ("Median error (%)", np.median(errors, axis=0), 2),
        ("Worst error (%)", errors.max(axis=0), 1),
        ("Rigs within 3%", (errors < 3).sum(axis=0), 0),
        ("Rigs within the interval", covered.sum(axis=0), 0),
    ):
        print(f"| {label} |", " | ".join(f"{x:.{digits}f}" for x in row), "|", flush=True)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    tables = {
        "named": lambda: named_cases(seeds),
        "unmodelled": lambda: unmodelled_cases(seeds),
        "random": lambda: random_rigs(10 * seeds),
        "motors": lambda: random_motors(6 * seeds),
    }
    for name in sys.argv[2:] or tables:
        tables[name]()
