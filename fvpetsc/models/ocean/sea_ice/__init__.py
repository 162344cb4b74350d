"""Sea ice: a model of its own at the scalars' points, which meets the ocean through fluxes only."""
