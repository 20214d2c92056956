_target_: torchfwi.optim.steepest_descent.SteepestDescent
