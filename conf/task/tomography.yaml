# Finds a land line's P velocity by first-arrival tomography, from data.picks or from automatic picks.
_target_: torchfwi.cli.tasks.tomography
