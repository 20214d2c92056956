_target_: torchfwi.filters.smoothing.SmoothingFilter
# The Gaussian's standard deviation in metres. It is one number, or a table of them by deflection,
# as in [[30, 200], [180, 40]]. null follows the deflection, at the model's median velocity.
lengths: null
width: 1.0 # A factor on the length.
