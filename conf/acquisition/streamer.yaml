# Synthetic records have a towed streamer that moves with the shots.
_target_: torchfwi.synthetic.surveys.streamer
shots: 18 # The number of shots.
receiver_spacing: 40.0 # The distance between receivers, in metres.
source_depth: 10.0 # The sources' depth below the model's top, in metres.
receiver_depth: 10.0 # The receivers' depth below the model's top, in metres.
near_offset: 120.0 # The offset of the nearest receiver, in metres.
far_offset: 3000.0 # The offset of the farthest receiver, in metres.
