# Kazei & Tessmer's filter, which masks wavenumbers at several reference velocities. It suits most work.
_target_: torchfwi.filters.velocity_extension.VelocityExtensionFilter
velocities: 5 # How many reference velocities span the model.
symmetric: true # true uses the symmetric form, whose output always descends. false uses the published form.
rolloff: 0.25 # The mask falls to zero over this share of the cut-off wavenumber.
