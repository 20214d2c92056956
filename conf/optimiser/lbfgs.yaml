# L-BFGS, with a line search.
_target_: torchfwi.optim.lbfgs.LBFGS
history: 10 # How many steps L-BFGS remembers. Each holds three copies of the model.
