_target_: torchfwi.optim.continuation.stepwise
deflections: ${deflections}
angle_iterations: ${iterations.per_angle}
band_iterations: ${iterations.per_band}
