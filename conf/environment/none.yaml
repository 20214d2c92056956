# @package _global_
# No environment. The physics, the misfit and the conditioning keep their own defaults.
environment: null
