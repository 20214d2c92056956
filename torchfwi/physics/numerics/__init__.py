"""The mesh, the time step, the boundaries and the points that every equation uses."""
