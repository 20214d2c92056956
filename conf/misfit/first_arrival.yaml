# The difference between first-arrival times.
_target_: torchfwi.misfits.first_arrival.FirstArrival
threshold: 0.004 # A trace's first arrival is where its envelope first passes this share of its peak.
knee: 0.05 # Time differences count as their square up to about this many seconds, and linearly beyond.
