# Makes an image and angle gathers by reverse-time migration (RTM) or least-squares migration.
_target_: torchfwi.cli.migrate.migrate
run: null # The folder of an inversion. Its records are migrated in its result, with its physics.
stack: [0, 45] # The range of reflection angles that is stacked into the image, in degrees.
iterations: 0 # 0 is RTM. A larger number runs that many iterations of least-squares migration, over all angles.
smoothing: null # Smooths the model over this many metres first. null smooths it only if it holds reflectors.
