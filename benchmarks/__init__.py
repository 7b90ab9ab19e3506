"""Run each as `python -m benchmarks.NAME`. docs/performance.md has the results."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"
