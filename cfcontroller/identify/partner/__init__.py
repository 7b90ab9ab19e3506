"""Fitting what a Player 2 on the rig really does: its law, delay, lag and bias."""
