# Runs the stages that you list.
_target_: torchfwi.workflows.stages.listed
# The list of stages, such as [{misfit: first_arrival, deflection: 10, iterations: 8}, {iterations: 20}]. A stage needs only
# its iterations. Its band is in Hz, and is the first of bands by default. deflection is the widest, and is 180 by default.
# misfit and objective are options of those groups, or mappings with a _target_. min_offset and max_offset leave traces out.
# window keeps this many seconds about each modelled first arrival, and damping weakens samples by 1 / e this many seconds
# from it. balance, vertical_time and regularisation work as in schedule=automatic. The stage is repeated up to rounds
# times, while a round gains more than the share settle. all_offsets keeps every offset whatever schedule.safe says.
stages: ???
# While more than this share of the traces is cycle-skipped, a round is repeated on the offsets that are safe, and these
# grow by at least half with each round. null ignores cycle skipping.
safe: null
