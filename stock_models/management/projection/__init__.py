"""Projections: the fit's own step run on under a harvest rule, and what is read from them."""
