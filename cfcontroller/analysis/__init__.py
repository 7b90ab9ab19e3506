"""Offline work: simulation, sweeps, sensitivity, reports and identification."""
