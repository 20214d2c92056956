_target_: torchfwi.training.recipe.first_arrivals_then_angles
arrival_deflection: 6.0
arrival_iterations: 8
deflections: ${deflections}
angle_iterations: ${iterations.per_angle}
band_iterations: ${iterations.per_band}
rounds: 2 # At most, at all angles in the lowest band.
balance: 0.2
vertical_time: true
relaxation: {damping: 0.1} # The factor on these weights for each later band. One number scales them all.
# While a larger share of the traces is cycle-skipped, a round is repeated and its offsets are
# narrowed. 1 never does that, and null runs every round that is allowed.
safe: 1.0
