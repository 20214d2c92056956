# Conventional FWI, which compares modelled traces with the records.
_target_: torchfwi.objectives.waveform.WaveformObjective
# The phase error in radians that the slowest wave may gather in a record. A larger one gives a coarser mesh.
tolerance: 0.1
aperture: null # Each shot is modelled only this many metres beyond its spread. null is the model's depth.
pml_width: 8 # The cells in the absorbing layer (PML). Fewer are faster and reflect more.
exact: true # false is faster, for a gradient that is good to a few percent. That suits batches of shots.
