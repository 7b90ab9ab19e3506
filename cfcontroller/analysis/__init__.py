"""Offline work: simulation, sweeps, sensitivity and reports."""
