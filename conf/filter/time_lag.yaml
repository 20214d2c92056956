_target_: torchfwi.filters.time_lag.TimeLagFilter
lags: null
rolloff: 1.0 # A sharper mask rings, and in narrow bands that misleads an inversion.
memory_mb: 256.0
