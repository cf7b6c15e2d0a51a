"""The population recursion: a Numba kernel, its adjoint and their PyTensor Op."""
