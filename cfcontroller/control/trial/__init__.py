"""The phases around a game: getting to its start, and coming to rest after it."""
