"""Whether the bounds of a prior, and not the data, decide the answer."""
