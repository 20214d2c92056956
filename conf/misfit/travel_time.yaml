# The cross-correlation travel time of the strongest arrival.
_target_: torchfwi.misfits.travel_time.TravelTime
