"""Fitting a plant that is given as A, B1 and B2, by a prediction-error method."""
