_target_: torchfwi.filters.velocity_extension.VelocityExtensionFilter
velocities: 5
symmetric: true
rolloff: 0.25
