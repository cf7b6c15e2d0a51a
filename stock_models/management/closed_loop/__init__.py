"""Closed loop: management procedures tested against the posterior, with simulated data."""
