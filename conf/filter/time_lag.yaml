# Alkhalifah's filter, which extends the gradient of each frequency along a time lag.
_target_: torchfwi.filters.time_lag.TimeLagFilter
lags: null # The number of samples along the lag. null chooses it.
# The mask falls to zero over this share of the cut-off wavenumber. A sharp mask rings, which misleads an inversion.
rolloff: 1.0
memory_mb: 256.0 # The megabytes in which the extended gradient is built.
