"""Accuracy and interval coverage of `identify --partner` on simulated games.

From the project's root: OPENBLAS_NUM_THREADS=1 python -m benchmarks.partner [SEEDS]
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cfcontroller.identify.partner.result import fit_partner
from cfcontroller.identify.partner.runs import read_runs
from cfcontroller.identify.partner.summary import summary
from tests.identify.partners import FULL_STATE, PD, SAME_START, STARTS, TWO_ENCODERS, Setup

LOSSY = replace(TWO_ENCODERS, conditions=TWO_ENCODERS.conditions | {"loss": 0.1})
ROUGH = Setup({"sensors.noise": 1e-3, "sensors.telemetry_noise": 0.2})
CASES = {
    "Full state, three starts": (FULL_STATE, STARTS),
    "Full state, one start three times": (FULL_STATE, SAME_START),
    "Full state, one run": (FULL_STATE, STARTS[:1]),
    "Encoders, three starts": (TWO_ENCODERS, STARTS),
    "Encoders, one start three times": (TWO_ENCODERS, SAME_START),
    "Encoders, one run": (TWO_ENCODERS, STARTS[:1]),
    "Encoders, three starts, 10% loss": (LOSSY, STARTS),
    "Rough sensors, three starts": (ROUGH, STARTS),
}


def fitted(setup: Setup, partner: dict, starts: list, seed: int) -> dict:
    with TemporaryDirectory() as folder:
        setup.record(folder, partner, starts, seed)
        began = time.process_time()
        facts = summary(fit_partner(read_runs([Path(folder)], lambda done: None)))
    return facts | {"seconds": time.process_time() - began}


def covered(facts: dict) -> np.ndarray:
    law = facts["linear_law"]
    inside = [np.abs(np.subtract(law["player2"][k], PD[k])) <= law["uncertainty"][k] for k in PD]
    return np.concatenate([np.ravel(each) for each in inside])


def main(seeds: int) -> None:
    print(
        "| Runs | Median excess J1 (%) | Worst | Within the interval (%) | Not determined |", end=""
    )
    print(" Taken for Nash | Seconds |\n" + "|---" * 7 + "|")
    for title, (setup, starts) in CASES.items():
        fits = [fitted(setup, PD, starts, seed) for seed in range(seeds)]
        excess = [100 * setup.excess(facts["player2"], PD) for facts in fits]
        cells = [
            f"{np.median(excess):.2f}",
            f"{max(excess):.2f}",
            f"{100 * np.mean([covered(facts) for facts in fits]):.0f}",
            str(sum(bool(facts["undetermined"]) for facts in fits)),
            str(sum(facts["nash_explains"] for facts in fits)),
            f"{max(facts['seconds'] for facts in fits):.1f}",
        ]
        print(f"| {title} |", " | ".join(cells), "|", flush=True)
    for title, setup in (("full state", FULL_STATE), ("encoders", TWO_ENCODERS)):
        fits = [fitted(setup, PD | {"plays": None}, STARTS, seed) for seed in range(seeds)]
        print(f"A Nash partner, {title}: {sum(f['nash_explains'] for f in fits)} of {seeds} found.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
