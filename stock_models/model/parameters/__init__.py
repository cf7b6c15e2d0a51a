"""What a stock estimates, the priors, and each value through time."""
