"""Isotropic elastic waves in 2D, in rock and in the water above it.

    rho v_t = div(sigma) + force,    sigma_t = C : (grad(v) - q I / 2)

An explosive source's volume rate ``q`` is the wavelet's integral over water's density, so in water
this is the scalar equation, source and all. A force is the wavelet itself, in N/m.
"""

from torchfwi.physics.equations.elastic.equation import Elastic as Elastic
