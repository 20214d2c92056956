# Makes up for the illumination on the way down and on the way back up, so deep rock converges sooner.
_target_: torchfwi.optim.scaling.IlluminationScaling
power: 2.0
velocity_power: 4.0
floor: 0.005
