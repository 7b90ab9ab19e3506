"""An experiment: trials of several laws in shuffled blocks, and their statistics."""
