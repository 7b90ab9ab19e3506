"""How the rig moves: the plant, its actuators and its friction."""
