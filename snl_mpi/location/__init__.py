"""The facility-location LP of Berry et al.: costs, solver, certificate, rounding, support."""
