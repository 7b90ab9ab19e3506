"""The messages of the wire protocol, and their framing."""
