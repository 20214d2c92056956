# Compensates the illumination on the way down and on the way up, so that deep rock converges sooner.
_target_: torchfwi.optim.scaling.IlluminationScaling
power: 2.0 # The gradient is divided by the sources' energy to this power.
velocity_power: 4.0 # The gradient is multiplied by the velocity to this power. 4 makes the update one in slowness.
floor: 0.005 # This share of the mean energy is added to it, so that dark corners are not amplified without limit.
