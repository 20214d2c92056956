_target_: torchfwi.misfits.envelope.Envelope
