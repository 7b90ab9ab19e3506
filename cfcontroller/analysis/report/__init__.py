"""Recorded runs as figures and as one self-contained page."""
