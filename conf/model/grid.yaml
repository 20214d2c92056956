# Inverts the values at the nodes of the grid.
_target_: torchfwi.core.model.GridModel
