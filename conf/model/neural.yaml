# @package _global_
# The start plus a coordinate network, whose weights are inverted with Adam.
defaults:
  - override /optimiser: adam

# The network.
model:
  _target_: torchfwi.core.neural.NeuralModel
  width: 64 # The units in each hidden layer.
  depth: 2 # The number of hidden layers.
  finest: null # The shortest wavelength that the network sees, in metres. null is 16 cells.
  seed: 0 # The seed of the network's first weights.
