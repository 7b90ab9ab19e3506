"""The host's state machine. Time comes in as a number, and messages go out as return values."""
