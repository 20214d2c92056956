_target_: torchfwi.misfits.least_squares.LeastSquares
