# Nonlinear conjugate gradients, with a line search.
_target_: torchfwi.optim.conjugate_gradient.ConjugateGradient
