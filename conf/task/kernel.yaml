# Draws the sensitivity kernel of one source and one receiver, filtered at several angles.
_target_: torchfwi.cli.kernel.kernel
frequency: 10.0 # The frequency of the kernel, in Hz. A list gives a row of panels for each.
source: [100.0, 1000.0] # The source's position [z, x], in metres.
receiver: [100.0, 4000.0] # The receiver's position [z, x], in metres.
cutoffs: [179.4, 179, 178, 176, 160, 140] # The cut-off angles, in degrees. Each gets a panel.
convention: opening # The convention of the cut-off angles: deflection, opening or reflection.
high_pass: false # true keeps the back-scattering side of each cut-off, and false keeps the transmission side.
reflector: null # Draws the kernel of a reflection. Give the depth of a flat reflector, or a point scatterer as [z, x].
parts: false # true draws the broadband parts of the conventional and the reflection gradient, in place of the cut-offs.
