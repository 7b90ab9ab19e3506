"""What one step is made of: its record, and the interfaces of a stage, a monitor and a law."""
