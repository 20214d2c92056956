_target_: torchfwi.workflows.stages.listed
stages: ??? # Such as [{misfit: first_arrival, deflection: 10, iterations: 8}, {iterations: 20}]
safe: null # The share of the traces that may be cycle-skipped. null ignores them.
