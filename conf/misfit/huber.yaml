_target_: torchfwi.misfits.huber.Huber
threshold: 1.0
