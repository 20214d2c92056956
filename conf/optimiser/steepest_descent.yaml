# Steepest descent, with a line search.
_target_: torchfwi.optim.steepest_descent.SteepestDescent
