# The Wasserstein distance, which measures how far energy must move in time.
_target_: torchfwi.misfits.optimal_transport.OptimalTransport
