_target_: torchfwi.cli.simulate.simulate
