# @package _global_
# For field records and a start that may be cycle-skipped: ever finer updates in a band below the usual ones.
defaults:
  - mini_batches
  - override /schedule: step
  - override /filter: smoothing

start:
  refit: 0.4
conditioning:
  lower_band: 0.75
deflections: [25, 60, 180]
iterations:
  per_angle: 70
  per_band: 60
layering: 3.0

optimiser:
  rate: 0.02

schedule:
  vertical_time: true

regularisation:
  total_variation: 0.3
  damping: 3.0

scaling:
  power: 1.25
