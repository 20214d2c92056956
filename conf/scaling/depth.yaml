_target_: torchfwi.optim.scaling.DepthScaling
power: 1.0
