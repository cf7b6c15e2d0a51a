"""Plots. Each takes `ax`, or makes a figure, and returns the axes that it drew on."""
