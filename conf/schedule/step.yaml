# Holds each deflection in the first band, and then each later band, for a fixed number of iterations.
_target_: torchfwi.optim.continuation.stepwise
# The deflection angles that the filter opens to in turn, in degrees. The default is the top-level deflections.
deflections: ${deflections}
angle_iterations: ${iterations.per_angle} # The iterations at each deflection. The default is iterations.per_angle.
band_iterations: ${iterations.per_band} # The iterations in each later band. The default is iterations.per_band.
# Updates the model at fixed vertical travel times, so that reflectors move with the velocity above them.
vertical_time: false
