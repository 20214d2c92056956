_target_: torchfwi.filters.plane_wave.PlaneWaveFilter
max_harmonics: 24 # Keeps an iteration within twice its cost. Raise it for sharper bands.
slant_stack: false
window: 6.0
