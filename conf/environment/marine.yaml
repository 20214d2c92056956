# @package _global_
# Field records from streamers, seabed cables or nodes.
defaults:
  - override /misfit: correlation
  - override /recipe: mini_batches

physics: elastic
free_surface: true
start:
  q: estimate
  from_records: true
conditioning:
  top: 1.45
weights:
  time_power: 1.0
parameters:
  shear_velocity:
    deflections: [40]
    scan: 0.2

environment:
  name: marine
  fallbacks: # These hold where neither the files nor the keys say.
    sea_floor: detect
    water_velocity: 1500.0
  reasons: # Each is printed with its key's value, unless you have changed that.
    physics: the sea floor turns much of the wave into S waves, which acoustics would misread
    free_surface: the sea's surface makes ghosts and multiples, and they are modelled
    start.from_records: a missing start comes from the diving waves, or under deep water from the reflections' moveout
    start.q: rock attenuates, so lossless arrivals would be too strong and too sharp
    misfit: each trace's shape is compared, so uneven gains and coupling do no harm
    weights.time_power: deep reflections are weak beside the first arrivals
    conditioning.top: the bands end at this multiple of the peak frequency, since cost goes as its cube
    parameters.shear_velocity.deflections: the S velocity follows the P velocity's detail, and departs from it smoothly
    parameters.shear_velocity.scan: an S start that is off by up to this share is cycle-skipped, so factors on it are tried
    recipe: many iterations on a few shots each converge sooner than a few on all
    data.spreading_correction: nothing tells a line source from a point source. Set it to true for a real 2D line
