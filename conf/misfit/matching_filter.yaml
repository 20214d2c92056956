# Penalises the lags of the Wiener filter between two traces, as in adaptive waveform inversion.
_target_: torchfwi.misfits.matching_filter.MatchingFilter
water_level: 0.01 # Stabilises the deconvolution, as a share of the trace's peak power.
