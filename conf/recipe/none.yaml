# @package _global_
# No recipe. Every iteration uses all shots, and each key keeps its own default.
