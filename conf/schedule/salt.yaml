# Searches for a salt body, and then runs the automatic schedule's waveform stages.
defaults:
  - automatic

# While more than this share of the traces is cycle-skipped, a round is repeated on nearer offsets.
safe: 0.2
# The search for the top and the base of the salt.
salt:
  _target_: torchfwi.training.salt.SaltSearch
  velocity: 4500.0 # The velocity of the salt flood, in m/s.
  near_offset: 2000.0 # The search uses the traces within this many metres of their shot.
  iterations: 10 # The iterations for each image, and for the fit of each horizon.
