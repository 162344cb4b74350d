"""What the grids with scalars at vertices share: all but the place of the velocity and its advection."""
