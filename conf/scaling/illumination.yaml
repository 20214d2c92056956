# Divides the gradient by the sources' illumination, which approximates the Hessian's diagonal.
_target_: torchfwi.optim.scaling.IlluminationScaling
power: 1.5 # The gradient is divided by the sources' energy to this power.
velocity_power: 4.0 # The gradient is multiplied by the velocity to this power. 4 makes the update one in slowness.
floor: 0.02 # This share of the mean energy is added to it, so that dark corners are not amplified without limit.
