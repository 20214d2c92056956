defaults:
  - _self_
  - task: invert
  - filter: velocity_extension
  - schedule: step
  - objective: waveform
  - misfit: least_squares
  - optimiser: lbfgs
  - scaling: illumination
  - acquisition: fixed_spread
  - model: grid
  - recipe: none
  - environment: none
  - experiment: inclusion

resume: null # A run's folder, to continue that run in it.
overwrite: false # Let this run replace one that is in its folder.

device: auto # cpu, or cuda. auto takes a GPU if there is one.
memory_gb: null # For each rank's simulations. null is three quarters of its share of the machine.
batch:
  shots: null # Shots drawn at random for each iteration. null is all, and auto is a fifth, evenly spread.
  seed: 0
reciprocity: null # true sends the waves from the receivers. null does so if that saves a fifth of the work.
validation:
  shots: null # Shots to leave out and only score: a share such as 0.1, or their numbers such as [3, 9].

data: # null leaves each to the files.
  # SEG-Y, SU, SEG-2 or .npy: a file, a folder, a glob, or a list with one for each component.
  path: null # null models records in the truth.
  components: null # pressure, vz or vx: one name, or one for each path. null uses the trace codes.
  source: null # explosive, force_z or force_x. null is explosive, or force_z on land. A force needs physics=elastic.
  dt: null # Seconds between samples.
  start_time: null # Time of the first sample.
  samples: null # In each trace.
  sample_format: null # SEG-Y's code: 1 is IBM floats and 5 is IEEE.
  endian: null # big or little
  unit: null # Of the positions: m or ft.
  elevations: null # up if the elevation words are heights, down if they are depths.
  source_depth: null # Metres, for every source.
  receiver_depth: null # Likewise.
  origin: null # [x, y] on the map, in metres, of the model's x = 0.
  azimuth: null # Of the model's x axis, in degrees clockwise from the map's y.
  headers: # Where a word is: its first byte, {byte: 181, type: f4}, or {value: 10}.
    shot: null
    trace_type: null
    offset: null
    source_x: null
    source_y: null
    source_depth: null
    source_elevation: null
    receiver_x: null
    receiver_y: null
    receiver_elevation: null
    coordinate_scalar: null
    coordinate_unit: null
    elevation_scalar: null
    delay: null
    interval: null
    time_scalar: null
  geometry: null # For .npy records: a text table with one row for each trace.
  columns: null # Its column names, if it has no header.
  sources: null # A text table of source positions, such as file,easting,northing,elevation.
  receivers: null # One of receiver positions, such as channel,x,elevation. Other channels are dropped.
  decimal: null # The decimal mark of those tables: "." or ",".
  merge_shots: true # Files that share a shot, as receiver gathers do, give one gather for it.
  spreading_correction: false # Turn a field line's point sources into 2D's line sources.

wavelet: # Without a path or ricker, it is estimated.
  path: null # Times and amplitudes, or amplitudes alone: text, an array, or one SEG-Y trace.
  dt: null # Seconds, for a file without times.
  time_unit: null # s, ms or us
  decimal: null # "." or ",", where the file leaves it in doubt.
  ricker: null # Without a path: a Ricker wavelet that peaks at this frequency,
  band: null # cut to [low, high] Hz.
  estimate: null # survey, or shot for one each.
  length: null # The estimate's seconds. null is a quarter of the record.
  nearest: 0.3 # The share of each shot's traces that it is fitted to.

start:
  path: null
  spacing: null # Metres: one number, or one per axis with depth first.
  origin: null # Position of node 0, likewise. null is the file's, or else 0.
  axes: null # The file's axis order, slowest first: zx (the default) or xz. -z turns it over.
  shape: null # In that order, for raw floats or one column of text.
  unit: null # m/s, km/s, ft/s, s/m, s/km, s2/m2 or s2/km2
  variable: null # The array's name, in a file with several.
  decimal: null # A text file's decimal mark.
  linear: null # Without a path: [top, bottom] in m/s,
  builtin: null # or a function that fills a grid,
  extent: null # of this size in metres.
  fixed_depth: null # Nodes shallower than this are not updated,
  sea_floor: null # nor those above this: a table of x and depth, or detect.
  water_velocity: null # Fills those nodes.
  # Makes the ground a free surface. stations takes it from their elevations, model from the zeros
  # at the top of the model's file, and flat ignores both. It may also be a table of x and elevation.
  topography: null
  from_records: false # On land, estimate a missing start or S velocity from the records.
  # Each of these is a number, a file that is laid out as the velocity's, or a _target_.
  density: null # kg/m3, or gardner, which is the default for physics=variable_density.
  impedance: null # In its place.
  epsilon: null # For physics=vti. null is 0.
  eta: null # In its place.
  delta: null # Likewise.
  shear_velocity: null # m/s, or mudrock, which is the default for physics=elastic. Water gets 0.
  q: null # The quality factor of the rock, or estimate to find one from the records. null is no loss.
  q_frequency: null # Hz at which the velocities hold, if there is a Q. null is the wavelet's peak.
  horizontal: false # The velocity is the horizontal one.

truth: # Only makes synthetic records and scores the result.
  path: null
  spacing: ${start.spacing}
  origin: ${start.origin}
  axes: null
  shape: null
  unit: null
  variable: null
  decimal: null
  builtin: null
  extent: ${start.extent}
  topography: null # The true ground, if it is not start.topography.
  density: null # For each of these, null is the start's.
  impedance: null
  epsilon: null
  eta: null
  delta: null
  shear_velocity: null
  q: null
  horizontal: false

physics: scalar # The wave equation: scalar, variable_density, vti or elastic.
free_surface: false # The model's top reflects waves. Otherwise it absorbs them.

bounds: # m/s. null is 0.75 times the start's slowest, and 1.25 times its fastest.
  min: null
  max: null
  room: null # Other factors for those defaults, such as [0.5, 1.5]. They hold for the S velocity too.

parameters: # A group for each field that the physics has.
  velocity:
    form: null # Or slowness, squared_slowness, horizontal_velocity. null is as the start gives it.
    fixed: false # Hold it at the start's values, in that form.
    min: ${bounds.min}
    max: ${bounds.max}
    scale: 1.0 # A factor on its size. A larger one moves it sooner.
    filter: null # An option of the filter group, or a _target_. null is the run's filter.
    deflections: null # Its own, as [30, [90, 180]]. The last holds to the end. null is the run's.
    iterations: null # For each of those. null is iterations.per_angle.
  density: # Or as impedance, or tied to the velocity by form=gardner.
    {form: null, fixed: false, min: null, max: null, scale: 1.0, filter: null, deflections: null, iterations: null}
  epsilon: # Or as eta.
    {form: null, fixed: false, min: null, max: null, scale: 1.0, filter: null, deflections: null, iterations: null}
  delta:
    {form: null, fixed: true, min: null, max: null, scale: 1.0, filter: null, deflections: null, iterations: null}
  shear_velocity: # As shear_factor (over the mudrock line), or shear_ratio (Vs / Vp), or itself.
    # After the first band, scan tries factors of up to 1 + scan on its start, and takes the best.
    {form: null, fixed: false, min: null, max: null, scale: 1.0, filter: null, deflections: null, iterations: null, scan: 0.0}

bands: null # [[low, high], ...] in Hz. null chooses them from the records.
conditioning:
  low_cut: null # Hz. The chosen bands take all below this for noise. null finds it, and 0 cuts nothing.
  top: null # The chosen bands end at this multiple of the records' peak frequency. null sets no limit.
  turn_down: false # Give noisy and spiky traces less weight, and list them in bad_traces.csv.
deflections: [30, 60, 180] # The angle opens to each of these, in degrees, in the first band.
iterations:
  per_angle: 6
  per_band: 20 # For each band after the first.

weights: # On observed and modelled traces alike.
  offset_power: 0.5
  time_power: 0.0 # Samples are multiplied by their time to this power.
  min_offset: 0.0 # Nearer traces are left out. On land, null is 1.75 receiver intervals.
  max_offset: null
  top_mute: {time: null, velocity: null, taper: 0.2} # Ends at time + offset / velocity.
  bottom_mute: {time: null, velocity: null, taper: 0.2} # Begins there.

layering: 0.0 # The extra weight on updates that are continuous along the horizontal. 0 favours no direction.

regularisation: # On log(velocity / start), relative to the misfit at which a stage begins.
  total_variation: 0.0
  smoothness: 0.0 # Tikhonov, of first order.
  damping: 0.0 # Tikhonov, of order zero.
  lateral: 1.0 # How many times more a horizontal slope counts than a vertical one.

simulation: # Synthetic records.
  duration: 4.0
  dt: 0.004
  tolerance: 0.02

noise: # White and Gaussian, on synthetic records.
  snr_db: null
  seed: 0

score: # What a job returns to a sweep: the least-squares misfit of its result.
  band: null # [low, high] in Hz. null is all that the records and the start's grid can hold.

tensorboard:
  image_interval: 20

hydra:
  job:
    name: torchfwi
  run:
    dir: runs/${hydra.runtime.choices.experiment}/${now:%Y-%m-%d_%H-%M-%S.%f}
  sweep:
    dir: runs/${hydra.runtime.choices.experiment}/${now:%Y-%m-%d_%H-%M-%S.%f}
  callbacks:
    folder:
      _target_: torchfwi.cli.guard.FolderGuard
  job_logging:
    formatters:
      plain:
        format: "%(message)s"
    handlers:
      console:
        formatter: plain
  help:
    app_name: torchfwi
    header: |
      torchfwi: seismic full-waveform inversion with scattering-angle continuation.

        torchfwi
        torchfwi experiment=survey data.path=shots.sgy wavelet.path=wavelet.txt \
            start.path=start.npy start.spacing=20
