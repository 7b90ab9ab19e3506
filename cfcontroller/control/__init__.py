"""One step of control, with no clock or I/O. Start reading at pipeline.py."""
