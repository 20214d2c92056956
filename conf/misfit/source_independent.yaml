_target_: torchfwi.misfits.source_independent.SourceIndependent
water_level: 1.0e-3 # Frequencies below this share of the modelled peak power are not fitted.
