_target_: torchfwi.synthetic.surveys.fixed_spread
shots: 10
receiver_spacing: 48.0
source_depth: 10.0
receiver_depth: 10.0
