_target_: torchfwi.training.reflection_stages.reflections_first
stacks: [20, 30, 45] # The image is stacked up to each of these reflection angles in turn,
deflections: [14, 17, 20] # while the filter opens to these.
stack_iterations: ${iterations.per_angle}
band_iterations: ${iterations.per_band} # Of conventional FWI afterwards. 0 leaves it out.
