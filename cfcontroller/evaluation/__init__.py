"""The costs of a run, and the checks that are made when it is over."""
