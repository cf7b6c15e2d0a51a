"""The time step: a compiled kernel, its adjoint, and a plain twin that reads as the equations."""
