# @package _global_
# As no_low_frequencies, after a search for a salt body that the start lacks.
defaults:
  - no_low_frequencies
  - override /schedule: salt

bounds:
  max: 5000.0
