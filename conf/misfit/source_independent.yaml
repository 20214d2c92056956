# Compares shapes after one source filter is fitted to each gather, at every evaluation.
_target_: torchfwi.misfits.source_independent.SourceIndependent
water_level: 0.001 # Frequencies below this share of the modelled peak power are not fitted.
