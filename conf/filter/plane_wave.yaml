# Luo & Xie's filter, which splits both wavefields of each shot into plane waves. It is 2D only.
_target_: torchfwi.filters.plane_wave.PlaneWaveFilter
max_harmonics: 12 # The filter resolves about 180 / max_harmonics degrees. More harmonics are sharper and slower.
slant_stack: false # true uses the paper's local slant stack, which is far slower than the default circular harmonics.
window: 6.0 # The diameter of the slant stack's window, in wavelengths.
