# Frequency-domain FWI, which fits single frequencies or small groups in place of bands.
_target_: torchfwi.training.frequency_stages.by_frequency
frequencies: ??? # The frequencies in Hz, in order. An entry may be a small group, as in [5, [7, 8], 12].
# The deflection angles that the filter opens to in turn, in degrees. The default is the top-level deflections.
deflections: ${deflections}
angle_iterations: ${iterations.per_angle} # The iterations at each deflection. The default is iterations.per_angle.
band_iterations: ${iterations.per_band} # The iterations in each later band. The default is iterations.per_band.
