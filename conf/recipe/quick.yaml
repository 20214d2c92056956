# @package _global_
# The default for acoustic records of your own: spread-out batches, and updates that favour layers.
# It is implied unless you choose a recipe, environment, physics, schedule, objective, optimiser or model.
defaults:
  - override /scaling: two_way

batch:
  shots: auto
layering: 6.0
iterations:
  per_angle: 4
  per_band: 12

weights:
  offset_power: 0.0 # The near traces hold the reflections, which bring the detail.

regularisation:
  damping: 0.3

objective:
  tolerance: 0.3
  exact: false
