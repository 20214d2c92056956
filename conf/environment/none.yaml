# @package _global_
# The physics, the misfit and the conditioning are left to their own keys.
environment: null
