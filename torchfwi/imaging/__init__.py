"""Migration, angle gathers and sensitivity kernels."""
