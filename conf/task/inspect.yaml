# Reads the records and the model, draws them, and estimates the cost of an inversion.
_target_: torchfwi.cli.inspect.inspect
