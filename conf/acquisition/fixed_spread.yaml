# Synthetic records have evenly spread shots, and receivers across the whole model.
_target_: torchfwi.synthetic.surveys.fixed_spread
shots: 10 # The number of shots. In 3D, it is the number along each side.
receiver_spacing: 48.0 # The distance between receivers, in metres.
source_depth: 10.0 # The sources' depth below the model's top, in metres.
receiver_depth: 10.0 # The receivers' depth below the model's top, in metres.
