"""Users' logs as columns in SI units. `table` is the way in, and `formats` chooses the reader."""
