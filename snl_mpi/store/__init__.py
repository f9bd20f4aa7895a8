"""Our own HDF5 files: graph, result and checkpoint."""
