"""What can stand in the simulated world: the configured matrices, a user's model, or a target."""
