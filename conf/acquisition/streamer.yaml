_target_: torchfwi.synthetic.surveys.streamer
shots: 18
receiver_spacing: 40.0
source_depth: 10.0
receiver_depth: 10.0
near_offset: 120.0
far_offset: 3000.0
