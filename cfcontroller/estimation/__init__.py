"""The Kalman filter, and what is estimated with it: the state, the lag and the model's errors."""
