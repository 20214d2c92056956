# @package _global_
# A salt body that the 1D start lacks, and records with nothing below 4 Hz.
defaults:
  - no_low_frequencies
  - override /recipe: salt

start:
  builtin:
    slope: 0.7

truth:
  builtin:
    _target_: torchfwi.synthetic.geology.salt_body
    slope: 0.7
    seed: 1
