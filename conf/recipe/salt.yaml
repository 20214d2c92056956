# @package _global_
# Searches for a salt body that the start lacks, and then runs recipe=no_low_frequencies.
defaults:
  - no_low_frequencies
  - override /schedule: salt

bounds:
  max: 5000.0
