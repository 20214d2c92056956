# @package _global_
# The inclusion with Luo & Xie's schedule: single frequencies and steepest descent.
defaults:
  - inclusion
  - override /filter: plane_wave
  - override /optimiser: steepest_descent
  - override /schedule: frequencies

wavelet:
  band: [3.0, 34.0]

simulation:
  duration: 4.0
  tolerance: 0.005 # The records get a mesh of 12 m, which is finer than any that inverts them.

objective:
  tolerance: 0.2

schedule:
  frequencies: [5, 8, 12, 16, 20, 25]
deflections: [20, 60, 120, 180]
iterations:
  per_angle: 10
  per_band: 10
