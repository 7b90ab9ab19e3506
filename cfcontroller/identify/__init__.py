"""Fitting the plant, its drives and Player 2's law to measurements."""
