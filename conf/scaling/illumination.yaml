_target_: torchfwi.optim.scaling.IlluminationScaling
power: 1.5
velocity_power: 4.0
floor: 0.02
