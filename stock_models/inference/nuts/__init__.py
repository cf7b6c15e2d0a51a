"""NUTS on the tape: the density, its coordinates, the chains and what is tried in turn."""
