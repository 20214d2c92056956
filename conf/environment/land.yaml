# @package _global_
# A near-surface line of geophones, with its surface waves.
defaults:
  - override /misfit: source_independent
  - override /recipe: mini_batches

physics: elastic
free_surface: true
start:
  q: estimate
  topography: stations
  from_records: true
wavelet:
  estimate: shot
  nearest: 1.0
bounds:
  room: [0.4, 1.3]
conditioning:
  top: 1.8
weights:
  min_offset: null
parameters:
  shear_velocity:
    form: shear_velocity
batch:
  shots: few
iterations:
  per_band: 50
objective:
  pml_width: 4
regularisation:
  total_variation: 0.3
  lateral: 4.0
depth_smoothing: 1.5
scaling:
  power: 1.25
  velocity_power: 3.0

environment:
  name: land
  fallbacks: # These hold where neither the files nor the keys say.
    source: force_z
    component: vz
    picks: true
  reasons: # Each is printed with its key's value, unless you have changed that.
    physics: most of the energy is in Rayleigh waves, which only elastic physics has
    start.topography: the ground is a free surface, at the elevations of the stations
    data.picks: null picks the first arrivals here, since a waveform misfit hardly sees the weak head waves
    start.from_records: a missing start comes from first-arrival tomography and from the dispersion
    start.q: soil attenuates strongly, so lossless waves would keep too many high frequencies
    data.source: null is a force here, as from a hammer or a vibrator, which is vertical unless the geophones are vy
    data.components: null is a vertical geophone here, unless the trace headers name the components. vy is an SH line
    wavelet.estimate: no two blows are alike, so each shot has its own wavelet
    misfit: each trace's shape is compared, so uneven coupling does no harm, and the wavelet follows the model
    weights.min_offset: null leaves out the traces within 1.75 receiver intervals, which are often clipped
    conditioning.top: the bands end at this multiple of the peak frequency, since cost goes as its cube
    bounds.room: soil varies far more than deep rock, so the bounds are these factors on the start's range, unless a tomography sets their tops
    depth_smoothing: a surface wave that reaches a depth resolves nothing much shorter than that
    recipe: many iterations on a few shots each converge sooner than a few on all
    data.spreading_correction: nothing tells a line source from a point source. Set it to true for real records
