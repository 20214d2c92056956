"""The modules that an inversion updates: values on a grid, or a network."""
