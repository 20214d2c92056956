"""Wave propagation over Deepwave, on a mesh and time step chosen for each band."""

from torchfwi.physics import equations as equations  # Lists the shipped ones by name.
