_target_: torchfwi.misfits.travel_time.TravelTime
