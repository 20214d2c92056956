# @package _global_
# A slow lens among reflectors, below the reach of diving waves, under a towed streamer.
defaults:
  - override /acquisition: streamer
  - override /schedule: reflection
  - override /scaling: depth

start:
  spacing: 20.0
  extent: [2400.0, 6400.0]
  fixed_depth: 100.0
  builtin:
    _target_: torchfwi.synthetic.models.gradient
    surface: 1500.0
    slope: 0.6

truth:
  builtin:
    _target_: torchfwi.synthetic.models.gas_cloud
    surface: 1500.0
    slope: 0.6
    depths: [600.0, 1500.0, 1800.0, 2100.0]
    jump: 0.08
    slowdown: 0.13
    centre: [1050.0, 3200.0]
    semi_axes: [280.0, 800.0]

wavelet:
  ricker: 9.0
  band: [5.0, 12.0]

simulation:
  duration: 4.4
  dt: 0.008

bands: [[3.0, 15.0]] # Wider than the wavelet, so that it narrows the records no further.
iterations:
  per_angle: 6
  per_band: 20
