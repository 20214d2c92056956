# @package _global_
# Made-up field records for task=simulate: a streamer over a gas pocket, with S waves, multiples, attenuation and noise.
defaults:
  - gas_cloud

physics: elastic
free_surface: true

start:
  extent: [1700.0, 5000.0]
  fixed_depth: 400.0
  water_velocity: 1500.0
  builtin:
    surface: 1700.0
    slope: 0.9

truth:
  builtin:
    slope: 0.9
    surface: 1700.0
    water_depth: 400.0
    depths: [620.0, 1240.0]
    centre: [900.0, 2500.0]
    semi_axes: [140.0, 500.0]
  q: 60.0

acquisition:
  shots: 20
  receiver_spacing: 50.0

wavelet:
  ricker: 5.0
  band: [2.0, 10.0]

simulation:
  duration: 3.6
  tolerance: 0.05

noise:
  snr_db: 20.0
