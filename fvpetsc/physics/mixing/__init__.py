"""The closures that give the vertical viscosity and diffusivity."""
