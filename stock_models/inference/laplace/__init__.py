"""The Laplace approximation, which integrates random effects out of any density on the tape."""
