# Multiplies the gradient by a power of depth.
_target_: torchfwi.optim.scaling.DepthScaling
power: 1.0 # The power of depth. 0 leaves the gradient as it is.
