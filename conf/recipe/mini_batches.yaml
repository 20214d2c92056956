# @package _global_
# For a smooth start and costly physics: many cheap iterations, each on a few shots.
defaults:
  - override /objective: waveform
  - override /optimiser: momentum
  - override /scaling: illumination

batch:
  shots: 4
deflections: [180]
iterations:
  per_angle: 30
  per_band: 60

regularisation:
  total_variation: 0.2
  damping: 0.5
  lateral: 3.0

objective:
  aperture: 1000.0
  exact: false

scaling:
  power: 1.0
