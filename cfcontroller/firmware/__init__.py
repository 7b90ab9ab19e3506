"""From a configuration to the firmware on an Arduino."""
