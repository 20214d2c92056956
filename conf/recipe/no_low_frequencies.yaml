# @package _global_
# For a 1D start and records without low frequencies.
defaults:
  - override /schedule: automatic
  - override /optimiser: long_lbfgs
  - override /scaling: two_way

start:
  refit: 1.0 # Its own first step mends a smaller error.

deflections: [30, 60]
iterations:
  per_angle: 10
  per_band: 40

regularisation:
  total_variation: 1.0
  damping: 40.0
  lateral: 4.0

objective:
  tolerance: 0.3
