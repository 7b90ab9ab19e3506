"""Where a run's records go, each in a process of its own: recorder, terminal and publisher."""
