_target_: torchfwi.training.frequency_stages.by_frequency
frequencies: ??? # Hz, in order. An entry may be a small group: [5, [7, 8], 12].
deflections: ${deflections}
angle_iterations: ${iterations.per_angle}
band_iterations: ${iterations.per_band}
