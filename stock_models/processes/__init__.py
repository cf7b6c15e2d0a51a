"""The biology and the fishing, one process to a file, as small pure functions."""
