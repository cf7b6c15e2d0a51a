"""A stock's biology, fleets and numbers through time, as a PyTensor graph."""
