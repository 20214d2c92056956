# Models synthetic records, and writes them as SEG-Y.
_target_: torchfwi.cli.simulate.simulate
