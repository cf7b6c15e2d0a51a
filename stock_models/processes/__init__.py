"""Growth, maturity, selectivity and ageing error: small pure functions of PyTensor values."""
