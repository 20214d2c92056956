# Reflection FWI for the background, and then conventional FWI.
_target_: torchfwi.training.reflection_stages.reflections_first
stacks: [20, 30, 45] # The image is stacked up to each of these reflection angles in turn, in degrees.
deflections: [14, 17, 20] # The deflection that the filter opens to with each of the stacks. Keep them narrow.
stack_iterations: ${iterations.per_angle} # The iterations with each stack. The default is iterations.per_angle.
band_iterations: ${iterations.per_band} # The iterations of conventional FWI in each band afterwards. 0 leaves them out.
