"""Files that hold arrays: NumPy, PyTorch, MAT, HDF5 and RSF."""
