# Gives a finished inversion its standard deviations and its resolution, from inversions of perturbed starts.
_target_: torchfwi.cli.tasks.appraise
run: null # The folder of the inversion.
members: 2 # The number of perturbed inversions. Each costs about as much as the run, and more give a steadier result.
seed: 0 # The seed of the perturbations.
