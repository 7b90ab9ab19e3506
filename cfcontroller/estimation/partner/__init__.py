"""What Player 2 really does: the one model of it, and learning that model during a run."""
