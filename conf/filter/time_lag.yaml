_target_: torchfwi.filters.time_lag.TimeLagFilter
lags: null
rolloff: 0.25
memory_mb: 256.0
