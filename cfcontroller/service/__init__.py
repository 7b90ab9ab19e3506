"""The one loop that owns time and I/O, and what surrounds it: signals, outputs, the operator."""
