# Kazei & Tessmer's Gaussian smoothing, whose length follows the local wavelength.
_target_: torchfwi.filters.gaussian.GaussianFilter
velocities: 5 # How many reference velocities span the model.
width: 1.0 # A factor on the smoothing length. 1 follows the paper, and 1.41 matches the sharp mask in 2D.
