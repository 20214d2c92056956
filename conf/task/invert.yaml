_target_: torchfwi.cli.invert.invert
