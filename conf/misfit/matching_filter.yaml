_target_: torchfwi.misfits.matching_filter.MatchingFilter
water_level: 0.01
