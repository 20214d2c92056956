# Ranks finished runs by their score, and draws their models side by side.
_target_: torchfwi.cli.compare.compare
runs: ??? # The runs to compare: a sweep's folder, a glob, or a list of either.
