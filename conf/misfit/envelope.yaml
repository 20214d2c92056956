# Least squares on the envelopes of the traces.
_target_: torchfwi.misfits.envelope.Envelope
