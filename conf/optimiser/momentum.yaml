# Stochastic gradient descent with Nesterov's momentum, for mini-batches. It has no line search.
_target_: torchfwi.optim.momentum.Momentum
rate: 0.025 # The model's relative RMS change in an iteration, if all gradients agree.
momentum: 0.85 # The share of each step that carries over to the next.
