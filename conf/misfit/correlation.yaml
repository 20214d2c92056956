# The normalised zero-lag correlation, which ignores each trace's amplitude.
_target_: torchfwi.misfits.correlation.NormalisedCorrelation
