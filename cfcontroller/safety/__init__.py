"""The monitors that watch a run, the force limit, and the faults that end a run."""
