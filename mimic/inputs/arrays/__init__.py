"""NumPy, MATLAB and HDF5 files as named variables. Start at `files.open_arrays`. Nothing is ever unpickled."""
