# For long stages. Each step that it remembers holds three copies of the model.
_target_: torchfwi.optim.lbfgs.LBFGS
history: 40
