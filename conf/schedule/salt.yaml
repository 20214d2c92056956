defaults:
  - automatic

safe: 0.2 # A body that was picked leaves the far traces skipped, so the near ones go first.
salt:
  _target_: torchfwi.training.salt.SaltSearch
  velocity: 4500.0 # Of the salt, in m/s.
  near_offset: 2000.0 # The search uses the traces within this many metres.
  iterations: 10 # To image the top, to fit its depth, and to image the base.
