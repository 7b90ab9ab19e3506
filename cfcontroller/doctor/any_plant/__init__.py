"""`doctor --move` for a plant that is given as matrices: pulses, fit, diagnosis and advice."""
