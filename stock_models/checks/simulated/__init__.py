"""Simulated data, and the checks that are made with them."""
