# @package _global_
# Luo & Xie's fast inclusion, with no energy below 4 Hz.
defaults:
  - override /scaling: depth

start:
  spacing: 20.0
  extent: [1800.0, 8400.0]
  builtin:
    _target_: torchfwi.synthetic.models.gradient
    surface: 1800.0
    slope: 1.0

truth:
  builtin:
    _target_: torchfwi.synthetic.models.inclusion
    surface: 1800.0
    slope: 1.0
    velocity: 3000.0
    centre: [600.0, 4200.0]
    semi_axes: [350.0, 1500.0]

wavelet:
  ricker: 10.0
  band: [4.0, 14.0]

simulation:
  duration: 4.5
  dt: 0.008

weights:
  offset_power: 0.0 # The near traces hold the reflection from the inclusion's top.

bands: [[4.0, 6.5], [4.0, 10.0]]
deflections: [14, 30, 60, 180]
iterations:
  per_angle: 10
  per_band: 20
