"""Wave propagation over Deepwave, on a mesh and time step chosen for each band."""

from torchfwi.runtime.imports import without_compiler

with without_compiler():
    import deepwave  # noqa: F401

from torchfwi.physics import equations as equations  # Lists the shipped ones by name.
