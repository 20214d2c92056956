"""The wave equations, one to a file. Defining one lists it under its name."""

from torchfwi.physics.equations import elastic, scalar, sh, variable_density, viscoacoustic, vti

__all__ = ["elastic", "scalar", "sh", "variable_density", "viscoacoustic", "vti"]
