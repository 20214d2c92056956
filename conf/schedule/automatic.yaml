# Fits the first arrivals, and then opens the angles and the bands, in rounds.
_target_: torchfwi.training.recipe.first_arrivals_then_angles
arrival_deflection: 6.0 # The deflection, in degrees, up to which the first arrivals update the model.
arrival_iterations: 8 # The iterations in each round of first arrivals. 0 leaves them out.
# The deflection angles that the filter opens to in turn, in degrees. The default is the top-level deflections.
deflections: ${deflections}
angle_iterations: ${iterations.per_angle} # The iterations at each deflection. The default is iterations.per_angle.
band_iterations: ${iterations.per_band} # The iterations in each later band. The default is iterations.per_band.
rounds: 2 # The most rounds at all angles in the lowest band.
balance: 0.2 # Arrivals above this share of a trace's typical peak are turned down. null leaves them.
# Updates the model at fixed vertical travel times, so that reflectors move with the velocity above them.
vertical_time: true
# Factors on the regularisation weights for each later band. One number scales them all.
relaxation:
  damping: 0.1 # The factor on regularisation.damping for each later band.
# While more than this share of the traces is cycle-skipped, a round is repeated on nearer offsets. 1 never does that,
# and null runs every round that is allowed.
safe: 1.0
