# @package _global_
# A land line over a hill, with a soft lens and a stiff block in its soil.
# The records come from a much finer mesh. start.topography=flat inverts them without the hill.
defaults:
  - override /environment: land

start:
  spacing: 0.5
  extent: [18.0, 64.0]
  topography: ${truth.topography}
  builtin: {_target_: torchfwi.synthetic.models.gradient, surface: 360.0, slope: 28.0}
  shear_velocity: {_target_: torchfwi.synthetic.models.gradient, surface: 180.0, slope: 14.0}

truth:
  spacing: 0.25
  topography: {_target_: torchfwi.synthetic.models.hill, height: 4.0, centre: 30.0, width: 10.0}
  builtin: {_target_: torchfwi.synthetic.models.soil, surface: 190.0, slope: 6.0, bedrock: 1.45, factor: 2.0}
  shear_velocity: {_target_: torchfwi.synthetic.models.soil, surface: 190.0, slope: 6.0, bedrock: 1.45}
  q: 25.0

acquisition:
  shots: 12
  receiver_spacing: 1.0
  source_depth: 0.0
  receiver_depth: 0.0

wavelet:
  ricker: 30.0

simulation:
  duration: 0.55
  dt: 0.002

weights:
  min_offset: 2.0
