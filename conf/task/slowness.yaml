# Draws local slant stacks of a wavefield, which show the directions of the waves at a point.
_target_: torchfwi.cli.slowness.slowness
frequency: 12.0 # The frequency of the wavefield, in Hz.
source: [50.0, 2500.0] # The source's position [z, x], in metres.
points: [[150.0, 3600.0], [600.0, 4200.0], [700.0, 6300.0]] # The positions [z, x] to analyse, in metres.
window: 4.0 # The diameter of the slant stack's window, in local wavelengths.
