"""The recording format, and what reads it: replay, export and repair."""
