# @package _global_
# For acoustic records of your own. It is implied unless you choose another recipe, an environment,
# a physics, a schedule, an objective, an optimiser or a model.
defaults:
  - override /scaling: two_way

batch:
  shots: auto
layering: 6.0
iterations:
  per_angle: 4
  per_band: 16

weights:
  offset_power: 0.0 # The near traces hold the reflections, which bring the detail.

regularisation:
  damping: 0.3

objective:
  tolerance: 0.2
