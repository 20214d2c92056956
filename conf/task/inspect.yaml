# Reads the records and the model, draws them, and estimates the cost of an inversion.
_target_: torchfwi.cli.inspect.inspect
shots: 200 # The most shots that get a page in shots.pdf. 0 writes no such file.
