# Holds each deflection and then each later band, and moves on early when the misfit stops falling.
_target_: torchfwi.optim.continuation.on_plateau
# The deflection angles that the filter opens to in turn, in degrees. The default is the top-level deflections.
deflections: ${deflections}
angle_iterations: ${iterations.per_angle} # The iterations at each deflection. The default is iterations.per_angle.
band_iterations: ${iterations.per_band} # The iterations in each later band. The default is iterations.per_band.
threshold: 0.02 # An iteration counts as progress if it lowers the misfit by this share.
patience: 2 # The schedule moves on after this many iterations in a row without progress.
