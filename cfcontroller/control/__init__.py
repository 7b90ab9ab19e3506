"""One tick and one run, pure: time comes in as a number and messages go out through a function."""
