_target_: torchfwi.objectives.waveform.WaveformObjective
tolerance: 0.1
