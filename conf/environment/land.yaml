# @package _global_
# A near-surface line of geophones, with its surface waves.
defaults:
  - override /misfit: correlation
  - override /recipe: mini_batches

physics: elastic
free_surface: true
start:
  q: estimate
  topography: stations
  from_records: true
wavelet:
  estimate: shot
  nearest: 1.0
bounds:
  room: [0.4, 1.3]
conditioning:
  top: 2.0
  turn_down: true
weights:
  min_offset: null
parameters:
  shear_velocity:
    form: shear_velocity

environment:
  name: land
  reasons: # Each is printed with its key's value, unless you have changed that.
    physics: most of the energy is in Rayleigh waves, which only elastic physics has
