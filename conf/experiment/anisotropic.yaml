# @package _global_
# A fast lens and a patch of anisotropy, side by side above three known reflectors.
defaults:
  - override /scaling: depth

physics: vti

start:
  spacing: 25.0
  extent: [1800.0, 6000.0]
  fixed_depth: 150.0
  builtin:
    _target_: torchfwi.synthetic.models.reflectors
    surface: 1800.0
    slope: 1.0
    depths: [1200.0, 1400.0, 1600.0]
    jump: 0.3

truth:
  builtin:
    _target_: torchfwi.synthetic.models.gas_cloud
    surface: 1800.0
    slope: 1.0
    depths: ${start.builtin.depths}
    jump: ${start.builtin.jump}
    slowdown: -0.1
    centre: [600.0, 2200.0]
    semi_axes: [200.0, 300.0]
  epsilon:
    _target_: torchfwi.synthetic.models.anomaly
    background: 0.0
    peak: 0.15
    centre: [600.0, 3800.0]
    semi_axes: [200.0, 300.0]

acquisition:
  shots: 8
  receiver_spacing: 75.0

wavelet:
  ricker: 4.0

simulation:
  duration: 3.6
  dt: 0.016

objective:
  tolerance: 0.03 # Telling velocity from epsilon rests on small differences in time.

bands: [[0.0, 5.0], [0.0, 8.0]]
deflections: [180]
iterations:
  per_angle: 24
  per_band: 24

parameters:
  velocity:
    deflections: [60, 180]
    iterations: 8
  epsilon:
    deflections: [60]
    scale: 2.0
