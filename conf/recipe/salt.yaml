# @package _global_
# Searches for a salt body that the start lacks, and then runs recipe=no_low_frequencies.
defaults:
  - no_low_frequencies
  - override /schedule: salt

start:
  refit: null # The first arrivals that cross salt are too weak to pick.

bounds:
  max: 5000.0
