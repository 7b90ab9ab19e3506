"""MCAP recordings, their replay, and the live views of a run."""
