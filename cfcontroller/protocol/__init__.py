"""The messages, their framing, and the host's state machine. No clock and no I/O."""
