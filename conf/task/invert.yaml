# Runs full-waveform inversion.
_target_: torchfwi.cli.invert.invert
