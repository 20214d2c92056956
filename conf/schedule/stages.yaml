# Runs the stages that you list.
_target_: torchfwi.workflows.stages.listed
stages: ??? # The list of stages, such as [{misfit: first_arrival, deflection: 10, iterations: 8}, {iterations: 20}].
# While more than this share of the traces is cycle-skipped, a round is repeated on nearer offsets. null ignores cycle
# skipping.
safe: null
