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

resume: null # The folder of an earlier run. The run continues in that folder.
overwrite: false # Lets this run replace the results that are already in its folder.
device: auto # cpu or cuda. auto takes a GPU if there is one.
# The gigabytes that one process may use for its model and its simulations. null is three quarters of its share of the machine.
memory_gb: null

# Mini-batches of shots.
batch:
  # How many shots are drawn for each iteration. null is all of them, and auto is a fifth, evenly spread.
  # few is four, or two in a survey of up to 16 shots.
  shots: null
  seed: 0 # The seed of the random draws of shots.

# true simulates from the receivers and not from the shots. null does so if that saves a fifth of the work.
reciprocity: null

# Cross-validation on shots that the inversion does not see.
validation:
  shots: null # The shots to leave out and only score. Give a share, such as 0.1, or their numbers, such as [3, 9].

# The shot records. Each key overrides what the files' headers say. Leave it null to use the headers.
data:
  # A SEG-Y, SU, SEG-2 or .npy file, a folder, a glob, or a list with one path for each component. null makes synthetic
  # records in the true model.
  path: null
  # What the receivers record: pressure, vz, vx or vy. Give one name, or one for each path. null uses the trace codes.
  components: null
  source: null # explosive, force_z, force_x or force_y. null is explosive, or a force on land. A force needs physics=elastic or sh.
  dt: null # The sample interval, in seconds.
  start_time: null # The time of the first sample, in seconds.
  samples: null # The number of samples in each trace.
  sample_format: null # The SEG-Y format code of the samples: 1 is IBM floats and 5 is IEEE floats.
  endian: null # The byte order of the files: big or little.
  unit: null # The unit of the positions: m, ft, km, cm or mm.
  elevations: null # up if the elevation words hold heights, and down if they hold depths.
  source_depth: null # The depth of every source, in metres.
  receiver_depth: null # The depth of every receiver, in metres.
  origin: null # The map position [x, y], in metres, of the model's x = 0.
  azimuth: null # The direction of the model's x axis, in degrees clockwise from the map's north.
  # Moves or sets a trace header word. Give its first byte, or {byte: 181, type: f4}, or {value: 10}.
  headers:
    shot: null # The header word of the shot number. null is byte 9.
    channel: null # The header word of the channel number, which finds a trace in data.receivers. null is byte 13.
    trace_type: null # The header word of the trace identification code. null is byte 29.
    offset: null # The header word of the offset. null is byte 37.
    source_x: null # The header word of the source's x. null is byte 73.
    source_y: null # The header word of the source's y. null is byte 77.
    source_depth: null # The header word of the source's depth below the surface. null is byte 49.
    source_elevation: null # The header word of the surface elevation at the source. null is byte 45.
    receiver_x: null # The header word of the receiver's x. null is byte 81.
    receiver_y: null # The header word of the receiver's y. null is byte 85.
    receiver_elevation: null # The header word of the receiver's elevation. null is byte 41.
    coordinate_scalar: null # The header word of the scalar on the coordinates. null is byte 71.
    coordinate_unit: null # The header word of the unit code of the coordinates. null is byte 89.
    elevation_scalar: null # The header word of the scalar on the elevations and depths. null is byte 69.
    delay: null # The header word of the recording delay. null is byte 109.
    interval: null # The header word of the sample interval. null is byte 117.
    time_scalar: null # The header word of the scalar on the delay. null is byte 215.
  geometry: null # For .npy records, a text table of positions with one row for each trace.
  columns: null # The column names of data.geometry, if that table has no header.
  sources: null # A text table of source positions, with columns such as file,easting,northing,elevation.
  # A text table of receiver positions, with columns such as channel,x,elevation. Channels that it lacks are dropped.
  receivers: null
  decimal: null # The decimal mark in the tables of positions: "." or ",".
  merge_shots: true # Joins the traces of one shot that lie in several files, as they do in receiver gathers.
  stack: true # Stacks the shots that have the same source position and the same receivers.
  # First-arrival picks, as pyGIMLi's .sgt or as a table. true picks the records, and false does not. null
  # is true with environment=land.
  picks: null
  # Applies the 3D-to-2D correction, which turns a real line's point sources into line sources.
  spreading_correction: false

# The source wavelet. Without a path or a ricker, it is estimated from the records.
wavelet:
  path: null # A file of times and amplitudes, or of amplitudes alone. It may be text, an array or one SEG-Y trace.
  dt: null # The sample interval in seconds, for a wavelet file without times.
  time_unit: null # The unit of the times in the wavelet file: s, ms or us.
  decimal: null # The decimal mark in the wavelet file, "." or ",", if the file leaves it in doubt.
  ricker: null # The peak frequency in Hz of a Ricker wavelet, which is used if there is no wavelet.path.
  band: null # Band-passes the Ricker wavelet to [low, high] Hz.
  estimate: null # survey estimates one wavelet for all shots, and shot estimates one for each.
  length: null # The length of an estimated wavelet, in seconds. null is a quarter of the record.
  nearest: 0.3 # The share of each shot's traces, nearest first, to which an estimated wavelet is fitted.

# The starting model.
start:
  path: null # The file of the starting P velocity.
  spacing: null # The grid spacing in metres. Give one number, or one for each axis with depth first.
  origin: null # The position of the first node in metres, with depth first. null takes it from the file, or else is 0.
  # The axis order of the start's file, slowest first: zx (the default) or xz. A minus reverses an axis, as in -zx.
  axes: null
  shape: null # The shape of the start's file in its own axis order, if it holds raw floats or one column of text.
  unit: null # The unit in the start's file: m/s, km/s, ft/s, s/m, s/km, s2/m2 or s2/km2. null tells it from the values.
  variable: null # The name of the array, if the start's file holds several.
  decimal: null # The decimal mark, "." or ",", if the start's file is text.
  linear: null # Builds a start without a file. Its velocity rises with depth from [top, bottom] in m/s.
  builtin: null # Builds a start without a file, from a function that is named by _target_ and fills a grid.
  extent: null # The size [depth, width] in metres of a start that is built without a file.
  fixed_depth: null # Nodes above this depth, in metres, are not updated. Set it to the water depth.
  # Keeps the water fixed. Give the sea floor as a text table of x and depth, or detect to find it in the start.
  sea_floor: null
  water_velocity: null # Sets the velocity of the fixed water layer, in m/s.
  # Makes the ground a free surface. stations follows the stations' elevations, model follows the zeros at the top of
  # the model, and flat ignores both. It may also be a table of x and elevation.
  topography: null
  from_records: false # Estimates a missing start from the records, and on land a missing S velocity too.
  # Replaces the start with a first-arrival tomography, if a fifth of its first arrivals are off by over this many periods.
  # null keeps the start as it is.
  refit: null
  # The density in kg/m3, as a number, a file or a _target_. gardner uses Gardner's relation, which is the default if
  # the physics needs a density.
  density: null
  impedance: null # The acoustic impedance, as a number, a file or a _target_. Give it instead of start.density.
  epsilon: null # Thomsen's epsilon for physics=vti, as a number, a file or a _target_. null is 0.
  eta: null # The anellipticity for physics=vti, as a number, a file or a _target_. Give it instead of start.epsilon.
  delta: null # Thomsen's delta for physics=vti, as a number, a file or a _target_. null is 0.
  # The S velocity in m/s, as a number, a file or a _target_. mudrock uses the mudrock line, which is the default for
  # physics=elastic.
  shear_velocity: null
  # The rock's quality factor Q, as a number, a file or a _target_. estimate finds it from the records, and null means
  # no attenuation.
  q: null
  # The frequency in Hz at which the velocities hold, if there is a Q. null is the wavelet's peak frequency.
  q_frequency: null
  # true if the start's velocity is the horizontal one of a VTI model, and false if it is the vertical one.
  horizontal: false

# The true model. It only makes synthetic records and scores the result. The inversion never sees it.
truth:
  path: null # The file of the true P velocity.
  spacing: ${start.spacing} # The true model's grid spacing, in metres. The default is the start's.
  origin: ${start.origin} # The position of the true model's first node, in metres. The default is the start's.
  # The axis order of the true model's file, slowest first: zx (the default) or xz. A minus reverses an axis, as in -zx.
  axes: null
  shape: null # The shape of the true model's file in its own axis order, if it holds raw floats or one column of text.
  # The unit in the true model's file: m/s, km/s, ft/s, s/m, s/km, s2/m2 or s2/km2. null tells it from the values.
  unit: null
  variable: null # The name of the array, if the true model's file holds several.
  decimal: null # The decimal mark, "." or ",", if the true model's file is text.
  builtin: null # Builds the true model without a file, from a function that is named by _target_ and fills a grid.
  extent: ${start.extent} # The size [depth, width] in metres of a true model that is built without a file.
  topography: null # The true ground, in any form that start.topography takes. null is the start's ground.
  density: null # The true density in kg/m3, as a number, a file or a _target_. null is the start's.
  impedance: null # The true acoustic impedance, as a number, a file or a _target_. null is the start's.
  epsilon: null # The true Thomsen epsilon, as a number, a file or a _target_. null is the start's.
  eta: null # The true anellipticity, as a number, a file or a _target_. null is the start's.
  delta: null # The true Thomsen delta, as a number, a file or a _target_. null is the start's.
  shear_velocity: null # The true S velocity in m/s, as a number, a file or a _target_. null is the start's.
  q: null # The true quality factor Q, as a number, a file or a _target_. null is the start's.
  # true if the true velocity is the horizontal one of a VTI model, and false if it is the vertical one.
  horizontal: false

physics: scalar # The wave equation: scalar (acoustic, constant density), variable_density, vti, elastic or sh.
# true makes the model's top reflect waves, which gives ghosts and multiples. false makes it absorb them.
free_surface: false

# Limits on the inverted velocity.
bounds:
  min: null # The lowest velocity allowed, in m/s. null is 0.75 times the start's lowest.
  max: null # The highest velocity allowed, in m/s. null is 1.25 times the start's highest.
  # Two factors, such as [0.5, 1.5], that replace 0.75 and 1.25 in the default bounds of the P and S velocities.
  room: null

# How each field of the model is inverted.
parameters:
  # How the P velocity is inverted.
  velocity:
    # Inverts the P velocity as velocity, slowness, squared_slowness or horizontal_velocity. null chooses for you.
    form: null
    fixed: false # true holds the P velocity at its starting values.
    min: ${bounds.min} # The lower bound of the P velocity, in m/s. The default is bounds.min.
    max: ${bounds.max} # The upper bound of the P velocity, in m/s. The default is bounds.max.
    scale: 1.0 # A factor on the steps of the P velocity. A larger one makes it change sooner.
    filter: null # The angle filter of the P velocity, as an option's name or a _target_. null is the run's filter.
    # The deflection angles of the P velocity, such as [30, [90, 180]]. The last holds to the end. null is the run's.
    deflections: null
    iterations: null # The iterations at each of the deflections of the P velocity. null is iterations.per_angle.
  # How the density is inverted, if the physics has it.
  density:
    form: null # Inverts the density as density, impedance, or gardner to tie it to the velocity. null chooses for you.
    fixed: false # true holds the density at its starting values.
    min: null # The lower bound of the density, in its form. null chooses one.
    max: null # The upper bound of the density, in its form. null chooses one.
    scale: 1.0 # A factor on the steps of the density. A larger one makes it change sooner.
    filter: null # The angle filter of the density, as an option's name or a _target_. null is the run's filter.
    # The deflection angles of the density, such as [30, [90, 180]]. The last holds to the end. null is the run's.
    deflections: null
    iterations: null # The iterations at each of the deflections of the density. null is iterations.per_angle.
  # How epsilon is inverted, if the physics has it.
  epsilon:
    form: null # Inverts epsilon as epsilon or eta. null chooses for you.
    fixed: false # true holds epsilon at its starting values.
    min: null # The lower bound of epsilon, in its form. null chooses one.
    max: null # The upper bound of epsilon, in its form. null chooses one.
    scale: 1.0 # A factor on the steps of epsilon. A larger one makes it change sooner.
    filter: null # The angle filter of epsilon, as an option's name or a _target_. null is the run's filter.
    # The deflection angles of epsilon, such as [30, [90, 180]]. The last holds to the end. null is the run's.
    deflections: null
    iterations: null # The iterations at each of the deflections of epsilon. null is iterations.per_angle.
  # How delta is inverted, if the physics has it.
  delta:
    form: null # Inverts delta as delta, which is its only form. null chooses for you.
    fixed: true # true holds delta at its starting values.
    min: null # The lower bound of delta, in its form. null chooses one.
    max: null # The upper bound of delta, in its form. null chooses one.
    scale: 1.0 # A factor on the steps of delta. A larger one makes it change sooner.
    filter: null # The angle filter of delta, as an option's name or a _target_. null is the run's filter.
    # The deflection angles of delta, such as [30, [90, 180]]. The last holds to the end. null is the run's.
    deflections: null
    iterations: null # The iterations at each of the deflections of delta. null is iterations.per_angle.
  # How the S velocity is inverted, if the physics has it.
  shear_velocity:
    # Inverts the S velocity as shear_velocity, shear_ratio (Vs / Vp) or shear_factor (its ratio to the mudrock line).
    # null chooses for you.
    form: null
    fixed: false # true holds the S velocity at its starting values.
    min: null # The lower bound of the S velocity, in its form. null chooses one.
    max: null # The upper bound of the S velocity, in its form. null chooses one.
    scale: 1.0 # A factor on the steps of the S velocity. A larger one makes it change sooner.
    filter: null # The angle filter of the S velocity, as an option's name or a _target_. null is the run's filter.
    # The deflection angles of the S velocity, such as [30, [90, 180]]. The last holds to the end. null is the run's.
    deflections: null
    iterations: null # The iterations at each of the deflections of the S velocity. null is iterations.per_angle.
    # After the first band, tries factors of up to 1 + scan on the starting S velocity, and keeps the best. 0 does not.
    scan: 0.0

# The frequency bands in Hz, in the order that they are inverted, as [[low, high], ...]. null chooses them from the
# records.
bands: null

# How field records are prepared.
conditioning:
  # The automatic bands treat all below this frequency, in Hz, as noise. null finds it, and 0 cuts nothing.
  low_cut: null
  top: null # The automatic bands end at this multiple of the records' peak frequency. null sets no such limit.
  lower_band: null # Adds an automatic band before the others, which ends at this share of the first one's top.
  # Mends or leaves out faulty traces and shots, and lists them in bad_traces.csv. false takes the records as they are.
  screen: true
  turn_down: true # The screening also gives noisy traces less weight.
  # Shots and traces to leave out. [7, [3, 12, 13], [null, 48]] is shot 7, two traces of shot 3, and trace 48 of every shot.
  exclude: null

# In the first band, the angle filter opens to each of these deflection angles in turn, in degrees.
deflections: [30, 60, 180]

# How long each stage lasts.
iterations:
  per_angle: 6 # The iterations at each of the deflections. Give one number, or a list with one for each.
  per_band: 20 # The iterations in each band after the first. Give one number, or a list with one for each.

# Mutes and weights, which apply to both the observed and the modelled traces.
weights:
  # Multiplies each trace by its distance from the source to this power. 0.5 undoes geometrical spreading in 2D.
  offset_power: 0.5
  time_power: 0.0 # Multiplies each sample by its time to this power, which strengthens deep reflections.
  min_offset: 0.0 # Leaves out the traces below this offset, in metres. null is 1.75 receiver intervals.
  max_offset: null # Leaves out the traces beyond this offset, in metres. null keeps all.
  # Mutes all samples before the line time + offset / velocity.
  top_mute:
    time: null # The top mute's time at zero offset, in seconds.
    velocity: null # The top mute's moveout velocity, in m/s. null is a flat line.
    taper: 0.2 # The length of the top mute's taper, in seconds.
  # Mutes all samples after the line time + offset / velocity.
  bottom_mute:
    time: null # The bottom mute's time at zero offset, in seconds.
    velocity: null # The bottom mute's moveout velocity, in m/s. null is a flat line.
    taper: 0.2 # The length of the bottom mute's taper, in seconds.

# Favours layered models. An update that is continuous along the horizontal gets 1 + layering times the weight.
layering: 0.0
# Smooths each update along the horizontal, over this many times a node's depth below the ground.
depth_smoothing: 0.0

# A plug-and-play step after each iteration, as a _target_ that takes the fields by name and returns those it changes.
denoiser: null

# Penalties on log(velocity / start). Each weight is relative to the misfit at which a stage begins. Add a _target_ to
# replace them with your own function of the fields.
regularisation:
  total_variation: 0.0 # The weight of total variation, which favours blocks and layers.
  smoothness: 0.0 # The weight of first-order Tikhonov regularisation, which favours a smooth update.
  damping: 0.0 # The weight of zero-order Tikhonov regularisation, which holds the deep model near the start.
  lateral: 1.0 # How many times more the penalties count a horizontal slope than a vertical one.

# Synthetic records, which are made if there is no data.path.
simulation:
  duration: 4.0 # The length of synthetic records, in seconds.
  dt: 0.004 # The sample interval of synthetic records, in seconds.
  tolerance: 0.02 # The phase error in radians that synthetic records may have. A smaller one gives a finer mesh.

# White Gaussian noise on synthetic records.
noise:
  snr_db: null # The signal-to-noise ratio over the whole survey, in decibels. null adds no noise.
  seed: 0 # The seed of the random noise.

# The least-squares misfit of the result, which a job returns to a sweep.
score:
  # The band [low, high] in Hz that the score is measured in. null is all that the records and the start's grid can
  # hold.
  band: null

# What the sections show. A finished run redraws them if you resume it with these keys.
report:
  boreholes: null # A table of velocity logs, or a list of tables. They are drawn over the section and compared with it.
  velocity: null # The colour limits [low, high] of the P velocity, in m/s. null spans the section's values.
  shear_velocity: null # The colour limits [low, high] of the S velocity, in m/s. null spans the section's values.
  ratio: null # The colour limits [low, high] of Vp / Vs. null spans the section's values.

# What is logged for TensorBoard.
tensorboard:
  image_interval: null # The iterations between two sets of pictures. null makes them every minute.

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
    template: |
      torchfwi turns seismic shot records into a velocity model, by full-waveform inversion.

        torchfwi environment=land data.path=shots/ data.sources=s.csv data.receivers=r.csv
        torchfwi environment=marine data.path=streamer.sgy
        torchfwi data.path=shots.sgy start.path=start.npy start.spacing=20
        torchfwi                      (a built-in example)

      Tasks
        task=inspect                  Show what is read, its faults and the plan. Run this first.
        task=invert                   Invert the records. This is the default.
        task=appraise task.run=RUN    Add the uncertainty and the resolution of a finished run.
        task=tomography               Pick the first arrivals of a land line, and fit them.
        task=migrate                  Make an RTM image and angle gathers.
        task=simulate                 Make synthetic records.
        task=compare task.runs=FOLDER Rank finished runs.
        task=kernel, task=slowness    Draw sensitivity kernels, or a slowness analysis.

      Common keys, in metres, seconds and m/s
        environment=land|marine       The physics and the conditioning for field records.
        data.path                     A SEG-Y, SU or SEG-2 file, a folder or a glob.
        data.sources, data.receivers  Tables of positions, if the headers lack them.
        data.components               pressure, vz, vx, or vy for an SH line.
        data.spreading_correction     true for a real 2D line.
        data.picks                    First-arrival picks of your own.
        conditioning.exclude          Shots and traces to leave out, such as [7,[3,12]].
        start.path, start.spacing     A starting model and its grid spacing.
        start.shear_velocity          A starting S velocity.
        start.fixed_depth             The water depth.
        wavelet.path                  The source wavelet. Without it, one is estimated.
        bands                         Frequency bands in Hz, such as [[0,4],[0,7]].
        iterations.per_band           The iterations in each band after the first.
        bounds.min, bounds.max        Limits on the velocity.
        validation.shots              Shots to leave out as a test, such as 0.15.
        report.boreholes              Logs to compare the section with.
        hydra.run.dir                 The folder for the results.
        resume=RUN                    Continue a run that was stopped.
        device, memory_gb             cpu or cuda, and the memory that the run may take.

      Groups, which are chosen as group=option
      $APP_CONFIG_GROUPS
      Add --cfg job to any command to print all of its keys with their values. The manual's
      config reference describes each. -m runs a sweep, and --hydra-help lists Hydra's own flags.
