"""Wave propagation over Deepwave, on a mesh and time step chosen for each band."""
