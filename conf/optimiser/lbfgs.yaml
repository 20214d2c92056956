_target_: torchfwi.optim.lbfgs.LBFGS
history: 10
