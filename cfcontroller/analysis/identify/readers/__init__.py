"""One reader for each kind of log file. `formats` chooses among them."""
