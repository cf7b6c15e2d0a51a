"""NUTS, maximum likelihood, and their results."""
