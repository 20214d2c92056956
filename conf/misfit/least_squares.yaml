# Least squares (the L2 norm) on the samples.
_target_: torchfwi.misfits.least_squares.LeastSquares
