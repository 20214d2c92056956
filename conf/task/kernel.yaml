_target_: torchfwi.cli.kernel.kernel
frequency: 10.0 # Hz. A list gives a row of panels for each.
source: [100.0, 1000.0] # Metres, depth first.
receiver: [100.0, 4000.0]
cutoffs: [179.4, 179, 178, 176, 160, 140] # A panel for each.
convention: opening # Of the cut-offs: deflection, opening or reflection.
high_pass: false # Keep the back-scatter side of each cut-off, not the transmission side.
reflector: null # A depth, or a point as [z, x]: the kernel is then that of its reflection.
parts: false # Draw the broadband parts of conventional and reflection FWI instead.
