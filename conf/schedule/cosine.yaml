# Opens the angle along half a cosine from the first deflection to the last, and then takes each later band.
_target_: torchfwi.optim.continuation.ramped
# The deflection angles that the filter opens to in turn, in degrees. The default is the top-level deflections.
deflections: ${deflections}
angle_iterations: ${iterations.per_angle} # The iterations at each deflection. The default is iterations.per_angle.
band_iterations: ${iterations.per_band} # The iterations in each later band. The default is iterations.per_band.
cosine: true # true follows a cosine, and false a straight line.
