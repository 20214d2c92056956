_target_: torchfwi.optim.continuation.ramped
deflections: ${deflections}
angle_iterations: ${iterations.per_angle}
band_iterations: ${iterations.per_band}
cosine: true
