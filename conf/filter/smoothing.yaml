# Ordinary Gaussian smoothing of the gradient, with one length throughout the model.
_target_: torchfwi.filters.smoothing.SmoothingFilter
# The Gaussian's standard deviation in metres. Give one number, or a table by deflection, such as [[30, 200], [180,
# 40]]. null follows the deflection, at the model's median velocity.
lengths: null
width: 1.0 # A factor on the smoothing length.
