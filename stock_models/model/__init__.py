"""From a Stock to its equations, as a PyTensor graph and as a PyMC model."""
