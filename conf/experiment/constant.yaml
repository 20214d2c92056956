# @package _global_
# A constant velocity, for task=kernel.
start:
  spacing: 20.0
  extent: [3000.0, 5000.0]
  builtin:
    _target_: torchfwi.synthetic.models.gradient
    surface: 2000.0
    slope: 0.0
