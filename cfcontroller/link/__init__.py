"""Messages, framing, and the serial and ZeroMQ links behind one interface."""
