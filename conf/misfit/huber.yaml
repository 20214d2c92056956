# The Huber norm, which counts outliers linearly.
_target_: torchfwi.misfits.huber.Huber
threshold: 1.0 # Residuals count linearly beyond this multiple of the gather's RMS amplitude.
