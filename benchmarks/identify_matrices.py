"""Accuracy, interval coverage and speed of `identify` on a nonlinear tank and cart-pole.

From the project's root: OPENBLAS_NUM_THREADS=1 python -m benchmarks.identify_matrices [SEEDS]
"""

import sys
import time

import numpy as np

from cfcontroller.analysis.identify import identify, make_log
from tests.identify.plants import EXPERIMENTS

HEADINGS = ("Log", "Determined", "Median error (%)", "Worst error (%)", "Within the interval")
HEADINGS += ("Worst tau (%)", "Fit", "Configured", "Seconds")


def main(seeds: int) -> None:
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    for title, experiment in EXPERIMENTS.items():
        errors, covered, taus, fits, seconds = [], [], [], [], []
        truth, tau = experiment.truth, experiment.config.game.tau
        for seed in range(seeds):
            log = make_log(experiment.log(seed), config=experiment.guess(seed))
            start = time.process_time()
            result = identify(log)
            seconds.append(time.process_time() - start)
            fits.append([result.forecast.percent.min(), result.configured_forecast.percent.min()])
            assert result.tau2
            taus.append(abs(result.tau2.value / tau - 1))
            covered.append(abs(result.tau2.value - tau) <= result.tau2.error)
            for place, entry in result.entries.items():
                if np.isfinite(entry.error):
                    covered.append(abs(entry.value - truth[place]) <= entry.error)
                if entry.determined:
                    errors.append(100 * abs(entry.value / truth[place] - 1))
        fit, configured = np.median(fits, axis=0)
        print(
            f"| {title} | {len(errors) / seeds:.1f} of {np.count_nonzero(truth)} "
            f"| {np.median(errors):.1f} | {max(errors):.1f} | {sum(covered)} of {len(covered)} "
            f"| {100 * max(taus):.1f} | {fit:.0f} | {configured:.0f} | {max(seconds):.1f} |"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
