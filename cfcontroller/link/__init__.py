"""Serial and ZeroMQ links behind one interface, and the host's connection over them."""
