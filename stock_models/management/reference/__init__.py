"""Reference points: the stock per recruit, at equilibrium, and as tables."""
