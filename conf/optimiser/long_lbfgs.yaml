# L-BFGS with a longer memory, for long stages.
_target_: torchfwi.optim.lbfgs.LBFGS
history: 40 # How many steps L-BFGS remembers. Each holds three copies of the model.
