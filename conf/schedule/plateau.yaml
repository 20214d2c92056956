_target_: torchfwi.optim.continuation.on_plateau
deflections: ${deflections}
angle_iterations: ${iterations.per_angle}
band_iterations: ${iterations.per_band}
threshold: 0.02
patience: 2
