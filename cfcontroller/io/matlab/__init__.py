"""MATLAB's .mat files. `reader` chooses among the modules for each version."""
