_target_: torchfwi.cli.migrate.migrate
stack: [0, 45] # The reflection angles of the image, in degrees.
iterations: 0 # Above 0, the image is a least-squares migration of all angles.
smoothing: null # Metres. null smooths the model only if it holds reflectors of its own.
