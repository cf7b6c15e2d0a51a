"""Runs a PyTensor graph and its gradient on one precompiled kernel, so no stock compiles."""
