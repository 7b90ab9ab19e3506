"""control.constrained against scipy, and limits.protect against reckless laws. All is seeded."""

from collections import Counter

import numpy as np

from cfcontroller import simulate
from tests.support.bounded import least_J1, limited_game
from tests.support.reckless import PROTECTED, bench_for, outcome, reckless_law


def random_games(seeds=range(100)):
    within = 0
    for seed in seeds:
        plan = limited_game(seed, horizon=[20, 50, 100][seed % 3])
        run, least = simulate(plan), least_J1(plan)
        within += 1.001 * least > run.J1
        if not 1.001 * least > run.J1:
            print(f"  seed {seed}: {run.J1:.3g} for {least:.3g}", [f["code"] for f in run.findings])
    print(f"constrained: J1 within 0.1% of BVLS in {within} of {len(seeds)} games")


def reckless_laws(seeds=range(200)):
    results = [outcome(bench_for(seed, PROTECTED), reckless_law(seed)) for seed in seeds]
    causes = Counter(result.summary["cause"] for result in results)
    failed = sum("solver-failed" in str(result.summary["findings"]) for result in results)
    travel = [result.travel for result in results if result.summary["protected_steps"]]
    print(f"protect: {dict(causes)}; the solver failed in {failed}; it acted in {len(travel)}")
    print(
        "  their travel: least {:.0%}, median {:.0%}, most {:.0%}".format(
            *np.percentile(travel, [0, 50, 100])
        )
    )
    print(f"  the largest share of any limit: {max(max(result[1:]) for result in results):.0%}")


def cf_untouched(seeds=range(12)):
    changes = []
    for seed in seeds:
        plain, protected = bench_for(seed, {}), bench_for(seed, {"limits.protect": True})
        plain.start().finish(), protected.start().finish()
        changes.append(protected.true_J1() / plain.true_J1() - 1)
    print(f"protect changes CF's J1 by at most {np.abs(changes).max():.3%} in {len(seeds)} trials")


if __name__ == "__main__":
    random_games(), reckless_laws(), cf_untouched()
