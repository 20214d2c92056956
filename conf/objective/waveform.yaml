_target_: torchfwi.objectives.waveform.WaveformObjective
tolerance: 0.1
aperture: null # Metres beyond a shot's spread that are modelled. null is the model's depth.
pml_width: 8 # Cells in the absorbing layer (PML). Fewer are faster and reflect more.
