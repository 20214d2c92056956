_target_: torchfwi.filters.gaussian.GaussianFilter
velocities: 5
width: 1.0
