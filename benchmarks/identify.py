"""Accuracy, interval coverage and speed of `identify` on simulated 30 s logs.

From the project's root: OPENBLAS_NUM_THREADS=1 python -m benchmarks.identify [SEEDS]
"""

import sys
import time

import numpy as np

from cfcontroller.analysis.identify import identify, make_log
from tests.identify.cases import BOTH, CASES, NOISE, ONE, ROUGH, UNMODELLED, Case
from tests.identify.rig import Rig, doublets, steps

GROUPS = ("mass", "spring", "damper", "wall_spring", "friction", "tau")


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
    print(f"\n| {count} random rigs |", " | ".join(names), "|\n" + "|---" * (len(names) + 1) + "|")
    for title, row, digits in (
        ("Median error (%)", np.median(errors, axis=0), 2),
        ("Worst error (%)", errors.max(axis=0), 1),
        ("Rigs within 3%", (errors < 3).sum(axis=0), 0),
        ("Rigs within the interval", covered.sum(axis=0), 0),
    ):
        print(f"| {title} |", " | ".join(f"{x:.{digits}f}" for x in row), "|")


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 3
    named_cases(seeds)
    unmodelled_cases(seeds)
    random_rigs(10 * seeds)
